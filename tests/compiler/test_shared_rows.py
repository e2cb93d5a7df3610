"""Values that no run varies are kept once for a batch."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odesweep

MODEL = odesweep.Model(
    parameters={"a": 2, "b": 3, "c": "sqrt(a) + b", "d": 0.5},
    states={"x": "1 + d", "y": 1},
    define={"scaled": "c*d*x"},
    equations={"x": "-c*x", "y": "-a*d*y"},
)
RUNS = 70  # several vectors, and part of one


@settings(max_examples=20)
@given(st.sets(st.sampled_from("abcdxy"), min_size=1), st.integers(0, 99))
def test_any_choice_of_varied_names_gives_the_closed_form(names, seed):
    random = np.random.default_rng(seed)
    table = {name: random.uniform(0.5, 2, RUNS) for name in sorted(names)}
    a, b, d, y = (table.get(name, value) for name, value in {"a": 2, "b": 3, "d": 0.5, "y": 1}.items())
    c, x = table.get("c", np.sqrt(a) + b), table.get("x", 1 + d)
    t = np.array([[0.0], [0.3], [1.0]])
    found = odesweep.solve(MODEL, table=table, times=t[:, 0], record=["scaled", "y"]).trajectory.values.T
    for values, exact in zip(found, [c * d * x * np.exp(-c * t), y * np.exp(-a * d * t)], strict=True):
        np.testing.assert_allclose(values, np.broadcast_to(exact, values.shape), rtol=2e-5)


def test_a_shared_parameter_that_is_nan_fails_every_run():
    with pytest.warns(odesweep.SweepWarning, match=f"{RUNS} of {RUNS} runs failed.*c is NaN"):
        odesweep.solve(MODEL, set={"a": -1}, vary={"d": np.arange(RUNS)}, times=[1], record=["scaled", "y"])
