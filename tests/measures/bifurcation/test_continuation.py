import numpy as np
import pytest

import odesweep
from examples import OSCILLATING_WHALE, SIRS, case, cases, words
from odesweep import InputError, Model, SweepWarning


def special(model, parameter, span, **keywords):
    return odesweep.special_points(odesweep.continuation(model, parameter, span, **keywords))


@pytest.mark.parametrize("name", cases("bifurcation"))
def test_published_points_are_found_once_and_no_others(name):
    path, expected = case("bifurcation", name)
    found = special(path, expected["parameter"], expected["range"])
    points = [point for point in expected["points"] if point["kind"] in ("fold", "hopf", "branch")]
    matched = set()
    for point in points:
        rows = found[
            (found.kind == point["kind"]) & (abs(found.value - point["value"]) <= point["tolerance"])
        ]
        assert len(rows) == (2 if (name, point["kind"]) == ("lorenz", "hopf") else 1), (point, found)
        matched |= set(rows.index)
        if "criticality" in point:
            assert (rows.criticality == point["criticality"]).all()
        for key, rtol in (("period", 1e-4), ("first_lyapunov", 1e-3)):
            if key in point:
                np.testing.assert_allclose(rows[key], point[key], rtol=rtol)
    assert matched == set(found.index), found


def test_thresholds_are_forward_or_backward():
    for parameter, span, value in (("beta", (0.1, 2), 0.545142857), ("z", (0, 1), 0.355)):
        found = special("puarl", parameter, span)
        [row] = found[np.isclose(found.value, value, rtol=1e-8)].itertuples()
        assert (row.kind, row.direction) == ("branch", "forward")
    found = special(case("bifurcation", "backward_sis_vaccination")[0], "beta", (1, 6))
    assert found[found.kind == "branch"].direction.tolist() == ["backward"]


def test_blue_whales_hopf_points_across_eight_decades():
    found = special("blue-whale", "gamma", (1e-4, 1e4), set=OSCILLATING_WHALE)
    hopf = found[(found.kind == "hopf") & (found.I > 0)]
    np.testing.assert_allclose(hopf.value, [0.0149008161, 3.981713774], rtol=1e-7)
    usual = special("blue-whale", "gamma", (1e-4, 1e4))
    assert usual[usual.I >= 0].empty


def test_a_conservation_law_is_held():
    diagram = odesweep.continuation(SIRS, "beta", (0.1, 1))
    found = odesweep.special_points(diagram)
    [row] = found[(found[["S", "I", "R"]] > -1e-9).all(axis=1)].itertuples()
    assert (row.kind, row.value, row.direction) == ("branch", pytest.approx(0.25, rel=1e-9), "forward")
    for branch in range(2):
        part = diagram.isel(branch=branch).dropna("along")
        s, i, r = part.branch_state.T
        np.testing.assert_allclose(s + i + r, 1)
        np.testing.assert_allclose(i * (part.branch_value * s - 0.25), 0, atol=1e-10)
        assert (part.branch_value.min(), part.branch_value.max()) == (0.1, 1)
        clear = abs(part.branch_value - 0.25) > 1e-6
        np.testing.assert_array_equal(
            part.branch_stable[clear], ((i > 1e-9) | (part.branch_value * s < 0.25 - 1e-9))[clear]
        )
    assert diagram.branch_value[2:].isnull().all()


def test_the_conserved_total_can_be_the_parameter():
    found = special(SIRS, "S", (0.1, 2))
    assert found[found.kind == "branch"].value.tolist() == pytest.approx([0.4])


def test_a_neutral_saddle_is_no_hopf_point_and_a_file_keeps_the_points(tmp_path):
    model = Model(
        parameters={"p": -1, "c": 1}, states={"x": 0, "y": 0}, equations={"x": "p*x + y - x^3", "y": "c*x"}
    )
    odesweep.continuation(model, "p", (-1, 1), vary={"c": [1, -1]}, out=tmp_path / "diagram.h5").close()
    [row] = odesweep.special_points(tmp_path / "diagram.h5").itertuples()
    assert (row.kind, row.c, row.criticality) == ("hopf", -1, "supercritical")
    assert (row.value, row.period) == pytest.approx((0, 2 * np.pi), abs=1e-9)


@pytest.mark.parametrize("fast", [1e4, 1e8, 1e10, 1e14])
def test_stiffness_neither_hides_nor_moves_a_point(fast):
    # w = sqrt(a) has a fold, and on its way the pair x, y crosses the axis at w = 1/2.
    model = Model(
        parameters={"a": 1, "fast": 1},
        states={"x": 0, "y": 0, "w": 1, "z": 1},
        equations={"x": "(z - 0.5)*x - y", "y": "x + (z - 0.5)*y", "w": "a - w*z", "z": "fast*(w - z)"},
    )
    found = special(model, "a", (-1, 2.5), set={"fast": fast})
    assert found.kind.tolist() == ["fold", "hopf"]
    np.testing.assert_allclose(found.value, [0, 0.25], atol=1e-9)


def one_state(equation):
    return Model(parameters={"p": 0.1}, states={"x": 0.5}, equations={"x": equation})


@pytest.mark.parametrize(
    ("equation", "span", "branches", "points"),
    [
        ("0.09 - x^2 - (p - 1)^2", (0, 3), 1, [("fold", 0.7), ("fold", 1.3)]),
        ("p*x + x^3 - x^5", (-1, 1), 2, [("fold", -0.25), ("fold", -0.25), ("branch", 0)]),
        ("1 - p*x", (-1, 1), 2, []),
        ("p - sqrt(x)", (-1, 1), 1, []),
        ("p - 5*abs(x - 1)", (-1, 1), 1, [("fold", 0)]),
        ("p + 1e-4*x - x^3", (-1, 1), 1, [("fold", -2e-6 / 27**0.5), ("fold", 2e-6 / 27**0.5)]),
    ],
    ids=["isola", "pitchfork", "pole", "edge of the domain", "kink", "narrow hysteresis"],
)
def test_shapes_of_branches(equation, span, branches, points):
    diagram = odesweep.continuation(one_state(equation), "p", span)
    found = odesweep.special_points(diagram)
    assert diagram.branch_value[:, 0].count() == branches
    assert found.kind.tolist() == [kind for kind, _ in points]
    np.testing.assert_allclose(found.value, [value for _, value in points], atol=1e-8)


@pytest.mark.parametrize("limit", [{"max_branches": 1}, {"max_points": 20}])
def test_too_little_room_is_a_status(limit):
    with pytest.warns(SweepWarning, match="out of room"):
        assert words(odesweep.continuation(SIRS, "beta", (0.1, 1), **limit).status) == "out_of_room"


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (SIRS, {"parameter": "bta"}, "Did you mean 'beta'"),
        (SIRS, {"span": (1, 1)}, "two different numbers"),
        (SIRS, {"vary": {"beta": [1]}}, "cannot be varied too"),
        (
            Model(parameters={"beta": 0}, states={"y": 0}, equations={"y": "beta*sin(t) - y"}),
            {},
            "depends on t",
        ),
    ],
)
def test_refusals(model, arguments, message):
    with pytest.raises(InputError, match=message):
        odesweep.continuation(model, **{"parameter": "beta", "span": (0, 1)} | arguments)
