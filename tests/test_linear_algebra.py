import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from odesweep_kernels.rows import floats, load, rows, store

from odesweep_kernels import polynomials, sparse


@pytest.mark.parametrize(("n", "density"), [(1, 1.0), (5, 0.4), (24, 0.15)])
def test_sparse_lu_solves_as_lapack_does(n, density):
    random = np.random.default_rng(n)
    pattern = [tuple(entry) for entry in np.argwhere(random.random((n, n)) < density).tolist()]
    size, _, factor, solve = sparse.solver(n, pattern, f"test{n}")

    @numba.njit
    def solved(entries, b):
        w, x = rows(2, size), rows(2, n)
        for e in range(len(entries)):
            w[e] = load(2, entries, 2 * e)
        for i in range(n):
            x[i] = load(2, b, 2 * i)
        factor(w, 0.0 * x[0] + 6.0)
        solve(w, x)
        for i in range(n):
            store(b, 2 * i, x[i])
        return b

    entries, b = random.normal(size=(len(pattern), 2)), random.normal(size=(n, 2))
    got = solved(entries, b.copy())
    for lane in range(2):
        matrix = 6 * np.eye(n)
        matrix[tuple(zip(*pattern, strict=True))] += entries[:, lane]
        np.testing.assert_allclose(got[:, lane], np.linalg.solve(matrix, b[:, lane]), rtol=1e-10)


def test_an_arrow_matrix_is_ordered_so_that_nothing_fills_in():
    pattern = sorted({entry for i in range(30) for entry in [(0, i), (i, 0), (i, i)]})
    assert sparse.plan(30, pattern).size == len(pattern)


@numba.njit
def sign_changes(coefficients):
    c, found = floats(10), floats(10)
    for j, value in enumerate(coefficients):
        c[j] = value
    return [found[i] for i in range(polynomials.sign_changes(c, len(coefficients) - 1, found))]


@given(st.lists(st.integers(-10, 30), min_size=1, max_size=7, unique=True))
def test_every_root_in_the_step_is_found(marks):
    roots = (np.array(marks) + 0.3) / 20
    inside = np.sort(roots[(roots > 0) & (roots < 1)])
    np.testing.assert_allclose(sign_changes(np.polynomial.polynomial.polyfromroots(roots)), inside, atol=1e-7)


def test_two_roots_a_millionth_apart_are_both_found():
    roots = [0.4, 0.400001]
    np.testing.assert_allclose(sign_changes(np.polynomial.polynomial.polyfromroots(roots)), roots, atol=1e-8)
