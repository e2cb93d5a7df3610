import numpy as np
import pytest

import odesweep
from examples import case, cases, words
from odesweep import InputError, Model, SweepWarning


def sir(new="beta*S*I/N", disease_free=None, **equations):
    rates = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"} | equations
    return Model(
        parameters={"beta": 0.5, "gamma": 0.2, "N": 1000, "m": 1},
        states={"S": 990, "I": 10, "R": 0},
        equations=rates,
        infection={"states": ["I"], "new": {"I": new}}
        | ({"disease_free": disease_free} if disease_free else {}),
    )


def elasticities(result):
    return dict(zip(result.parameter.values, result.r0_elasticity.values, strict=True))


@pytest.mark.parametrize("name", cases("r0"))
def test_published_formulas_and_their_elasticities(name):
    path, expected = case("r0", name)
    result, values = odesweep.r0(path), dict(odesweep.load_model(path).parameters)
    assert result.r0.item() == pytest.approx(expected["r0"], rel=1e-10)
    np.testing.assert_allclose(result.disease_free, expected["disease_free"], rtol=1e-10)
    for parameter, elasticity in elasticities(result).items():
        changed = [values | {parameter: values[parameter] * np.exp(h)} for h in (1e-5, -1e-5)]
        up, down = (np.log(eval(expected["formula"], {"sqrt": np.sqrt} | point)) for point in changed)
        assert elasticity == pytest.approx((up - down) / 2e-5, abs=1e-8)


def test_the_papers():
    assert odesweep.r0("blue-whale").r0.item() == pytest.approx(2121.890366, rel=1e-9)
    social = odesweep.r0("social-media")
    assert social.r0.item() == pytest.approx(0.2503236655, rel=1e-9)
    np.testing.assert_allclose(social.disease_free, [1.923076923, 0, 0, 0, 0, 0.076923077], rtol=1e-8)
    puarl = odesweep.r0("puarl")
    assert puarl.r0.item() == pytest.approx(1.650943396, rel=1e-9)
    expected = {
        "beta": 1,
        "Phi": 1,
        "tau": 1,
        "psi": 0.5,
        "lambda": -0.097222,
        "rho": -0.034722,
        "z": -0.018868,
    }
    expected |= {"Delta": 0.981132, "omega": -2.311452, "kappa": -0.037736, "Gamma": 0, "xi": 0}
    assert elasticities(puarl) == pytest.approx(expected, abs=5e-7)


def test_a_closed_population_is_wholly_susceptible_unless_told_otherwise():
    found, given = odesweep.r0(sir()), odesweep.r0(sir(disease_free={"S": 600, "R": 400}))
    np.testing.assert_allclose([found.r0, *found.disease_free], [2.5, 1000, 0, 0])
    np.testing.assert_allclose([given.r0, *given.disease_free], [1.5, 600, 0, 400])
    assert odesweep.r0(sir(), set={"S": 590, "R": 400}).r0.item() == pytest.approx(1.5)


def test_the_infected_go_back_without_a_conservation_law_but_what_they_shed_does_not():
    model = Model(
        parameters={"beta": 0.6, "gamma": 0.2, "sigma": 0.25, "zeta": 0.1, "shed": 3},
        states={"S": 970, "E": 20, "I": 10, "Q": 0, "W": 500},
        define={"new": "beta*S*W/1000"},
        equations={
            "S": "-new",
            "E": "new - sigma*E",
            "I": "sigma*E - (gamma + zeta)*I",
            "Q": "zeta*I - gamma*Q",
            "W": "shed*I - 3*W",
        },
        infection={"states": ["E", "I", "W"], "new": {"E": "new"}},
    )
    result = odesweep.r0(model)
    np.testing.assert_allclose([result.r0, *result.disease_free], [2, 1000, 0, 0, 0, 0])


def test_elasticities_follow_formulas_and_the_conserved_total():
    assert elasticities(odesweep.r0("sir")) == pytest.approx(
        {"N": 0, "R0": 1, "gamma": 0, "beta": 1}, abs=1e-12
    )
    overridden = odesweep.r0("sir", set={"beta": 1})
    assert elasticities(overridden) == pytest.approx({"N": 0, "R0": 0, "gamma": -1, "beta": 1}, abs=1e-12)


def test_the_stable_disease_free_state_is_chosen():
    model = sir(S="S*(1 - S/(m*N)) - beta*S*I/N", R="gamma*I - R")
    result = odesweep.r0(model, vary={"S": [0, 1, 990], "m": [2]})
    np.testing.assert_allclose(result.r0, 5)


def test_two_groups_that_infect_each_other():
    model = Model(
        parameters={"a": 2, "b": 0.5},
        states={"S1": 0.9, "I1": 0.1, "S2": 2, "I2": 0},
        define={"n1": "S1*(a*I1 + b*I2)", "n2": "S2*(b*I1 + I2)"},
        equations={"S1": "I1 - n1", "I1": "n1 - I1", "S2": "I2 - n2", "I2": "n2 - I2"},
        infection={"states": ["I1", "I2"], "new": {"I1": "n1", "I2": "n2"}},
    )
    result, root = odesweep.r0(model), 0.5**0.5  # of [[2, 0.5], [1, 2]]
    assert result.r0.item() == pytest.approx(2 + root)
    assert elasticities(result) == pytest.approx({"a": 1 / (2 + root), "b": root / (2 + root)})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("lorenz", r"no \[infection\] table"),
        (sir(I="m + beta*S*I/N - gamma*I"), "no disease-free state, since I changes"),
        (sir(I="m*S + beta*S*I/N - gamma*I"), "no disease-free state: I still changes"),
        (sir(S="m - beta*S*I/N"), "no stable, non-negative state"),
        (sir(new="-beta*S*I/N"), "F has a negative entry"),
        (sir(new="0.1*beta*S*I/N"), "V has no non-negative inverse"),
        (sir().with_values({"beta": 0, "gamma": 0}), "rates at which they leave are zero"),
        (sir(S="R - beta*S*I/N", R="gamma*I - R", disease_free={"S": 600, "R": 400}), "S still changes"),
    ],
)
def test_refusals_give_the_reason_and_leave_no_file(model, message, tmp_path):
    with pytest.raises(InputError, match=message):
        odesweep.r0(model, out=tmp_path / "r0.h5")
    assert not list(tmp_path.iterdir())


def test_in_a_sweep_a_run_without_r0_is_a_status():
    with pytest.warns(SweepWarning, match="I still changes"):
        result = odesweep.r0(sir(I="m*S + beta*S*I/N - gamma*I"), vary={"m": [0, 1]})
    assert words(result.status) == ["ok", "no_disease_free_state"]
    np.testing.assert_allclose(result.r0, [2.5, np.nan])


def test_a_model_without_parameters():
    model = Model(
        states={"S": 0.9, "I": 0.1},
        equations={"S": "I - 2*S*I", "I": "2*S*I - I"},
        infection={"states": ["I"], "new": {"I": "2*S*I"}},
    )
    assert odesweep.r0(model).r0.item() == pytest.approx(2)
