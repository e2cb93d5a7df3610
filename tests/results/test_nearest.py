import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep.results import nearest
from odesweep.results.nearest import chosen_indices

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def chosen(values, target, **attrs):
    array = xr.DataArray(np.zeros(len(values)), {"k": ("k", values, attrs)})
    return chosen_indices(array, {"k": target})["k"]


@pytest.mark.parametrize(
    ("values", "target", "index"),
    [
        ([0.1, 0.2, 0.3], 0.34, 2),
        (np.linspace(0, 100, 1001), 105, 1000),
        (np.linspace(0.01, 1, 100), 0, 0),
        ([100, 1, 10], 0.5, 1),
        ([1 / 3], 0.333, 0),
        ([0, 1], False, 0),
    ],
)
def test_a_value_in_or_near_the_grid_is_taken_quietly(values, target, index):
    assert chosen(values, target) == index


@pytest.mark.parametrize(
    ("values", "target", "index"),
    [([0.1, 0.2, 0.3], 20, 2), ([0.3, 0.2, 0.1], -1, 2), (np.logspace(-3, 2, 6), 1e-6, 0), ([2], 3, 0)],
)
def test_a_value_far_outside_is_named_with_the_one_taken(values, target, index):
    with pytest.warns(
        UserWarning, match=rf"k = {target:g}, far outside .* 1/h\), so k = {values[index]:g} is"
    ):
        assert chosen(values, target, units="1/h") == index


def test_a_long_coordinate_is_judged_as_a_whole(monkeypatch):
    monkeypatch.setattr(nearest, "SEARCH_BLOCK", 4)
    assert chosen(np.arange(20.0), 13.2) == 13
    with pytest.warns(UserWarning, match=r"\(0 to 19\)"):
        assert chosen(np.arange(20.0), 1e30) == 19


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(
    st.lists(st.integers(-999, 999), min_size=2, unique=True), st.integers(-9999, 9999), st.integers(-40, 40)
)
def test_the_warning_does_not_depend_on_the_unit(values, target, exponent):
    with warnings.catch_warnings(record=True, action="always") as caught:
        indices = [chosen(np.array(values) * unit, target * unit) for unit in (1, 2.0**exponent)]
    assert indices[0] == indices[1] and len(caught) in (0, 2)
    assert not (caught and min(values) <= target <= max(values))
