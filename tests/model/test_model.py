import pickle

import numpy as np
import pytest

import odesweep
from examples import DECAY, DECAY_TOML, TIGHT
from odesweep import InputError, Model
from odesweep.expressions.graph import symbol
from odesweep.model.loading import builtin_names
from odesweep.model.model import system_of
from odesweep.model.structure.extinction import self_sustained

SEIQ = {
    "parameters": {"beta": 0.6, "gamma": 0.2, "lambda": 0.25, "zeta": 0.1, "N": 1000},
    "states": {"S": 970, "E": 20, "I": 10, "Q": 0},
    "equations": {
        "S": "-beta*S*I/N",
        "E": "beta*S*I/N - lambda*E",
        "I": "lambda*E - (gamma + zeta)*I",
        "Q": "zeta*I - gamma*Q",
    },
}


def test_ordinary_names_mean_what_the_model_says():
    slopes = {f"d{name}": text for name, text in SEIQ["equations"].items()}
    record = [*SEIQ["states"], *slopes]
    result = odesweep.solve(
        Model(**SEIQ, define=slopes), times=[0, 30], record=record, method="rk45", **TIGHT
    )
    np.testing.assert_allclose(result.trajectory[0, 4:], [-5.82, 0.82, 2, 1])
    np.testing.assert_allclose(
        result.trajectory[1, :4], [424.695951, 87.127271, 75.215494, 35.1190057], rtol=1e-6
    )


def test_names_never_reach_the_generated_code():
    model = Model(
        states={"out": 1}, parameters={"γ": 2, "pi": 3, "import": 0}, equations={"out": "-γ*pi*out"}
    )
    assert odesweep.solve(model, times=[1], **TIGHT).trajectory.item() == pytest.approx(np.exp(-6))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"y": "-k*y/N"}}, "unknown name N in the equation for y"),
        ({"equations": {"y": "E"}}, "unknown name E"),
        ({"equations": {"y": "-K*y"}}, "Did you mean 'k'"),
        ({"parameters": {"k": 1, "t": 1}}, "the name t is the time"),
        ({"parameters": {"k": 1, "exp": 1}}, "the name exp is a built-in"),
        ({"parameters": {"k": 1, "a b": 1}}, "'a b' is not a name"),
        ({"parameters": {"k": 1, "y": 1}}, r"y is in both \[parameters\] and \[states\]"),
        ({"parameters": {"k": True}}, "k must be a number"),
        ({"parameters": {"k": "1/0"}}, "the parameter k must be finite"),
        ({"parameters": {"k": "9^9^9^9"}}, "the parameter k must be finite"),
        ({"parameters": {"k": "2*y"}}, r"depends on y.*\[define\]"),
        ({"parameters": {"k": "a", "a": "2*k"}}, "circular definitions: . uses . uses ."),
        ({"states": {"y": np.nan}}, "y must be finite"),
        ({"states": {"y": 1, "z": 1}}, "the state z has no equation"),
        ({"equations": {"Y": "1"}}, "Y is not a state. Did you mean 'y'"),
        ({"states": ["y"]}, "must be a table"),
        ({"equation": {}}, "Did you mean 'equations'"),
        ({"solver": {"tend": 1}}, "Did you mean 't_end'"),
        ({"infection": {"states": ["y"], "new": {"y": "kk*y"}}}, r"unknown name kk in \[infection\]"),
        ({"states": {f"y{i}": 0 for i in range(5001)}}, "limit is 5,000"),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**{"states": {"y": 1}, "parameters": {"k": 1}, "equations": {"y": "-k*y"}} | changes)


def test_an_error_names_the_file(tmp_path):
    path = tmp_path / "decay.toml"
    path.write_text(DECAY_TOML.replace("-k*y", "-k*yy"))
    with pytest.raises(
        InputError, match=r"decay\.toml: unknown name yy in the equation for y, at character 4"
    ):
        odesweep.load_model(path)


def test_every_built_in_model_loads_under_its_own_name():
    names = [
        "blue-whale",
        "lorenz",
        "puarl",
        "robertson",
        "rossler",
        "sir",
        "social-media",
        "suc",
        "suc-counties",
        "van-der-pol",
    ]
    assert [odesweep.load_model(name).name for name in builtin_names()] == sorted(names)
    with pytest.raises(InputError, match="Did you mean 'blue-whale'"):
        odesweep.load_model("bluewhale")


def test_a_model_is_immutable_and_can_be_pickled():
    changed = DECAY.with_values({"k": 3, "y": "2*k"})
    assert (DECAY.parameters["k"], changed.parameters["k"], changed.states["y"]) == (1, 3, "2*k")
    assert pickle.loads(pickle.dumps(changed)) == changed != DECAY
    with pytest.raises(TypeError):
        DECAY.parameters["k"] = 2
    with pytest.raises(AttributeError):
        DECAY.name = "other"


def test_formulas_follow_each_run_unless_they_are_given():
    def start(**keywords):
        result = odesweep.solve(
            "sir", times=[0], record=["S", "beta", "incidence"], method="rk45", **keywords
        )
        return result.trajectory.values[..., 0, :]

    np.testing.assert_allclose(start(vary={"N": [100, 200]}, set={"R0": 5}), [[90, 1, 9], [190, 1, 9.5]])
    np.testing.assert_allclose(start(vary={"S": [500]}, set={"beta": 2, "R0": 5}), [[500, 2, 10]])


@pytest.mark.parametrize(
    ("equations", "groups"),
    [
        ({"S": "1 - S*I", "E": "S*I - E", "I": "E - I", "R": "I - R"}, ["EI"]),
        ({"S": "-S*V", "I": "S*V - I", "M": "-M*I", "V": "M*I - V"}, ["S", "IV", "M"]),
        ({"x": "1 - x", "y": "cos(y)"}, []),
    ],
)
def test_the_groups_that_grow_only_from_themselves(equations, groups):
    system = system_of(Model(states=dict.fromkeys(equations, 1), equations=equations))
    found = self_sustained(system.rates, [symbol(name) for name in system.states])
    assert ["".join(system.states[i] for i in group) for group in found] == groups
