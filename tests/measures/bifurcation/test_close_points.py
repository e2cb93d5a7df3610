"""Special points that share a step. Each model has its pair at `CENTRE` ± w, or as near as its test says."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odesweep
from odesweep import Model

CENTRE = 0.37
BUMP = "w^2 - (p - c)^2"


def model_of(equations, **define):
    parameters = {"p": 0, "q": 0, "w": 0.01, "c": CENTRE}
    return Model(
        parameters=parameters, states=dict.fromkeys(equations, 0.1), define=define, equations=equations
    )


def rotating(growth):
    return model_of({"x": "a*x - y", "y": "x + a*y"}, r="x^2 + y^2", a=growth)


def found(model, kind, span, column="value", **keywords):
    points = odesweep.special_points(odesweep.continuation(model, "p", span, **keywords))
    return np.sort(points[column][points.kind == kind].to_numpy(float))


CASES = {
    "Hopf points": (rotating(f"{BUMP} - r"), "hopf", (0, 10), [-1, 1]),
    "three Hopf points": (rotating(f"(p - c)*({BUMP})/w - r"), "hopf", (0, 2), [-1, 0, 1]),
    "behind a slow decay": (
        model_of({"x": "a*x - y", "y": "x + a*y", "z": "-1e-7*z"}, a=f"{BUMP} - x^2 - y^2"),
        "hopf",
        (0, 2),
        [-1, 1],
    ),
    "thresholds": (model_of({"x": f"x*({BUMP} - x)"}), "branch", (0, 3), [-1, 1]),
    "beside a cusp": (
        model_of({"x": "p - c + 3*(w/20)^(2/3)*(x - 1) - (x - 1)^3"}),
        "fold",
        (-1, 1),
        [-0.1, 0.1],
    ),
    "a thin loop": (model_of({"x": "-x*((x - 2)^2 + ((p - c)/w)^2 - 1)"}), "fold", (0, 1), [-1, 1]),
    "a small loop": (model_of({"x": f"x*({BUMP} - (y - 2)^2)", "y": "x - y"}), "fold", (0, 1), [-1, 1]),
}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=6)
@given(st.sampled_from([0.01, 0.1, 0.001]), st.sampled_from([CENTRE, 0.5]) | st.floats(0.2, 0.8))
def test_points_of_equilibria(name, w, centre):
    model, kind, span, offsets = CASES[name]
    values = found(model, kind, span, set={"w": w, "c": centre})
    np.testing.assert_allclose(values, centre + w * np.array(offsets), rtol=0, atol=1e-8)


def test_a_pair_that_only_comes_near_is_none():
    assert not len(found(rotating("-1e-8 - (p - c)^2 - r"), "hopf", (0, 2)))


def test_a_fold_at_the_models_own_value():
    model = model_of({"x": "y", "y": "p + x^2 + x*y - 0.1269*y"}).with_values({"x": 1, "y": 0})
    np.testing.assert_allclose(found(model, "fold", (-1, 1)), [0], atol=1e-10)


def test_folds_of_cycles_beside_a_cusp():
    values = found(
        rotating("p - c + w*(r - 1) - (r - 1)^3"),
        "cycle_fold",
        (0, 1),
        cycles=True,
        set={"w": 1e-3, "p": 0.5},
    )
    np.testing.assert_allclose(values, CENTRE + 2 * (1e-3 / 3) ** 1.5 * np.array([-1, 1]), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (rotating("p - q + (w^2 - (q - c)^2)*r - r^2"), "generalized_hopf"),
        (model_of({"x": "p - q + (w^2 - (q - c)^2)*(x - 1)^2 - (x - 1)^3"}), "cusp"),
        (model_of({"x": "y", "y": "p - q + x^2 + x*y + (w^2 - (q - c)^2)*y"}), "bogdanov_takens"),
    ],
)
def test_points_in_two_parameters(model, kind):
    values = found(model, kind, (-1, 1), "second_value", second={"q": (-0.5, 0.9)}, set={"w": 1e-3})
    np.testing.assert_allclose(values, [CENTRE - 1e-3, CENTRE + 1e-3], rtol=0, atol=1e-7)
