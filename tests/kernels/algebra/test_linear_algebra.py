import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from odesweep.compiler import elimination
from odesweep_kernels.algebra import polynomials, sparse
from odesweep_kernels.interface import Elimination
from odesweep_kernels.simd.jit import inline
from odesweep_kernels.simd.rows import after, load, numbers, rows, store
from parts import called

SHIFT = 12.0


@inline
def solve_in_place(plan, batch):
    """The table holds the entries of the LU, and then the right-hand side."""
    size = batch.table.shape[0]
    w = rows(plan, size)
    for row in range(size):
        w[row] = load(plan, batch.table, 2 * row)
    sparse.factor(plan, w, 0.0 * w[size - 1] + SHIFT)
    sparse.solve(plan, w, after(w, len(plan.columns)))
    for row in range(size):
        store(batch.table, 2 * row, w[row])


@given(st.integers(1, 40), st.floats(0, 1), st.integers(0, 1000))
def test_sparse_lu_solves_as_lapack_does(n, density, seed):
    random = np.random.default_rng(seed)
    present = np.argwhere(random.random((n, n)) < density)
    plan, places = elimination.plan(n, list(map(tuple, present.tolist())))
    entries, b = random.uniform(-1, 1, (len(present), 2)), random.normal(size=(n, 2))
    # The fill-in starts as whatever the memory held.
    table = np.full((len(plan.columns) + n, 2), np.nan)
    table[places], table[-n:] = entries, b
    got = called(solve_in_place, plan, table, 2)[-n:]
    for lane in range(2):
        matrix = SHIFT * np.eye(n)
        matrix[tuple(present.T)] += entries[:, lane]
        np.testing.assert_allclose(got[:, lane], np.linalg.solve(matrix, b[:, lane]), atol=1e-13)


def test_an_arrow_matrix_is_ordered_so_that_nothing_fills_in():
    pattern = sorted({entry for i in range(30) for entry in [(0, i), (i, 0), (i, i)]})
    assert len(elimination.plan(30, pattern)[0].fill) == 0


def test_a_shuffled_grid_fills_in_far_less_than_its_band():
    side = 50
    cells = np.random.default_rng(0).permutation(side**2).reshape(side, side)
    pairs = [(cells[1:], cells[:-1]), (cells[:, 1:], cells[:, :-1])]
    edges = [edge for a, b in pairs for edge in zip(a.ravel().tolist(), b.ravel().tolist(), strict=True)]
    plan, _ = elimination.plan(side**2, [*edges, *((j, i) for i, j in edges)])
    assert len(plan.columns) < 2 * side**3 / 3


@inline
def count_sign_changes(plan, batch):
    """The table takes their number, and then their places."""
    degree, found = len(batch.given) - 1, numbers(batch.table, 1)
    batch.table[0, 0] = polynomials.sign_changes(numbers(batch.given, 0), degree, found)


def sign_changes(roots):
    coefficients = np.polynomial.polynomial.polyfromroots(roots)
    found = called(count_sign_changes, Elimination(), np.zeros(11), 2, coefficients)[0]
    return found[1:][: int(found[0])]


@given(st.lists(st.integers(-10, 30), min_size=1, max_size=7, unique=True))
def test_every_root_in_the_step_is_found(marks):
    roots = (np.array(marks) + 0.3) / 20
    np.testing.assert_allclose(sign_changes(roots), np.sort(roots[(roots > 0) & (roots < 1)]), atol=1e-7)


def test_two_roots_a_millionth_apart_are_both_found():
    roots = [0.4, 0.400001]
    np.testing.assert_allclose(sign_changes(roots), roots, atol=1e-8)
