"""The memory of dropped results."""

import mmap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from odesweep.store import recycling

pytestmark = pytest.mark.skipif(not hasattr(mmap, "MADV_FREE"), reason="this system cannot lend pages")

COUNT = recycling.SMALLEST // 8


@pytest.fixture(autouse=True)
def no_spare_blocks(monkeypatch):
    monkeypatch.setattr(recycling, "_spare", [])


def test_a_dropped_array_serves_again():
    first = recycling.empty((COUNT,), np.float64)
    address = first.ctypes.data
    del first
    assert len(recycling._spare) == 1
    assert recycling.empty((2, COUNT // 2), np.float64).ctypes.data == address


VIEWS = [np.transpose, np.ravel, memoryview, lambda a: a[1:, ::2][:3], lambda a: np.frombuffer(a.data)]


@given(st.lists(st.tuples(st.sampled_from([None, *VIEWS]), st.integers(2, 5)), max_size=6))
def test_a_view_keeps_its_values_whatever_is_made_after_it(plan):
    kept = {}
    for mark, (view, rows) in enumerate(plan):
        array = recycling.empty((rows, COUNT // 2), np.float64)
        array[:] = mark
        if view:
            kept[mark] = view(array)
        del array
    assert all((np.asarray(view) == mark).all() for mark, view in kept.items())


def test_spare_blocks_are_bounded_and_go_before_more_is_asked_for(monkeypatch):
    monkeypatch.setattr(recycling, "MOST_SPARE", 3 * recycling.SMALLEST)
    arrays = [recycling.empty((COUNT,), np.float64) for _ in range(5)]
    arrays.clear()
    assert len(recycling._spare) == 3
    arrays.append(recycling.empty((2 * COUNT,), np.float64))
    assert not recycling._spare


def test_a_sweep_shows_nothing_of_the_one_before():
    model = odesweep.Model(states={"y": 1}, parameters={"k": -1}, equations={"y": "k*y^2"})
    times, rates = np.linspace(0, 2, 1024), np.linspace(-2, -1, 1024)
    kept = odesweep.solve(model, vary={"k": rates}, times=times).trajectory[:2]
    odesweep.solve(model, vary={"k": rates / 2}, times=times)
    with pytest.warns(odesweep.SweepWarning):
        poles = odesweep.solve(model, vary={"k": -rates}, times=times)
    assert poles.trajectory[:, times > 1.001].isnull().all()
    np.testing.assert_allclose(kept[..., 0], 1 / (1 - np.outer(rates[:2], times)), rtol=1e-5)
