"""The units of the states and of time, their order, and a further counter change nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq

import odesweep
from examples import case, changes_of_units, in_units, words
from odesweep import Model

FEW = settings(max_examples=15)
# All its states start at zero, which is an equilibrium, so only the equations tell their sizes.
LORENZ = Model(
    parameters={"rho": 7},
    states={"x": 0, "y": 0, "z": 0},
    equations={"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
)
# The product turns back into substrate, so both totals are conserved.
ENZYME = Model(
    parameters={"on": 2, "off": 1, "cat": 3, "back": 1},
    states={"E": 2, "S": 6, "C": 0, "P": 0},
    define={"binding": "on*E*S - off*C"},
    equations={
        "E": "cat*C - binding",
        "S": "back*P - binding",
        "C": "binding - cat*C",
        "P": "cat*C - back*P",
    },
)
SEIR = Model(
    parameters={"b": 0.5, "s": 0.3, "g": 0.2},
    states={"S": 900, "E": 60, "I": 40, "R": 0},
    equations={"S": "-b*S*I/1000", "E": "b*S*I/1000 - s*E", "I": "s*E - g*I", "R": "g*I"},
    infection={"states": ["E", "I"], "new": {"E": "b*S*I/1000"}},
)


@FEW
@given(changes_of_units(LORENZ))
def test_equilibria_and_their_eigenvalues(change):
    factors, time, *_ = change
    result = odesweep.equilibria(in_units(LORENZ, *change), record=["x", "y", "z"], count=3)
    result = result.sortby(result.equilibrium.sel(state="x"))
    np.testing.assert_allclose(result.equilibrium / factors, [[-4, -4, 6], [0, 0, 0], [4, 4, 6]], atol=1e-11)
    outer = np.sort(np.roots([1, 41 / 3, 8 / 3 * 17, 320]))[::-1]
    origin = [(-11 + 19) / 2, -8 / 3, (-11 - 19) / 2]
    eigenvalues = (result.eigenvalue_real + 1j * result.eigenvalue_imag) * time
    np.testing.assert_allclose(eigenvalues, [outer, origin, outer], rtol=1e-10)
    assert result.stable.values.tolist() == [1, 0, 1]


@FEW
@given(changes_of_units(ENZYME))
def test_equilibria_and_steady_states_under_conservation_laws(change):
    model, names = in_units(ENZYME, *change), list(ENZYME.states)
    result = odesweep.equilibria(model, record=names, count=2)
    # C solves (2 - C)(6 - 4C) = 2C. The root with negative states comes last.
    expected = [[1, 2, 1, 3], [-1, -6, 3, 9]]
    np.testing.assert_allclose(result.equilibrium / change[0], expected, rtol=1e-10)
    settled = odesweep.steady_state(model, record=names)
    np.testing.assert_allclose(settled.steady_state / change[0], expected[0], rtol=1e-10)


@FEW
@given(changes_of_units(SEIR))
def test_r0_and_the_final_size_in_a_closed_population(change):
    model, names = in_units(SEIR, *change), list(SEIR.states)
    result = odesweep.r0(model, record=names)
    np.testing.assert_allclose([result.r0, *result.disease_free / change[0]], [2.5, 1000, 0, 0, 0])
    np.testing.assert_allclose(result.r0_elasticity, [1, 0, -1], atol=1e-12)
    left = brentq(lambda s: np.log(s / 900) + 2.5 * (1 - s / 1000), 1, 400)
    settled = odesweep.steady_state(model, record=names)
    assert words(settled.status) == "ok"
    np.testing.assert_allclose(
        settled.steady_state / change[0], [left, 0, 0, 1000 - left], rtol=1e-4, atol=1e-9
    )


PATH, PUBLISHED = case("r0", "vector_host")
VECTOR_HOST = odesweep.load_model(PATH)


@FEW
@given(changes_of_units(VECTOR_HOST))
def test_r0_of_hosts_and_vectors(change):
    result = odesweep.r0(in_units(VECTOR_HOST, *change), record=list(VECTOR_HOST.states))
    assert result.r0.item() == pytest.approx(PUBLISHED["r0"], rel=1e-10)
    np.testing.assert_allclose(result.disease_free / change[0], PUBLISHED["disease_free"], rtol=1e-10)


def test_a_term_that_is_almost_zero_does_not_shrink_the_search():
    model = Model(parameters={"p": 0}, states={"x": 0}, equations={"x": "p + x - x^3"})
    result = odesweep.equilibria(model, vary={"p": [0, 2e-16, -1e-100]}, count=3)
    np.testing.assert_allclose(np.sort(result.equilibrium[..., 0]), [[-1, 0, 1]] * 3, atol=1e-15)
