"""Plots of synthetic results, in which a run's n-th state is n * (the sum of its parameters) + time."""

import io
import subprocess
import sys
import tracemalloc

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

from odesweep.errors import InputError
from odesweep.plots.choose import plot
from odesweep.plots.drawing.scales import scale_of

pytestmark = pytest.mark.filterwarnings("error")

FLAGS = {"flag_values": np.arange(5, dtype="i1"), "flag_meanings": "not_run ok stopped diverged not_finite"}


def make_result(grid=None, sample=None, times=(0, 1, 2, 3), states=("x", "y"), status=1):
    grid, sample = grid or {}, sample or {}
    result = xr.Dataset(
        coords={"time": np.array(times, float), "state": list(states)}, attrs={"title": "toy"}
    )
    result = result.assign_coords({name: np.array(values, float) for name, values in grid.items()})
    for name, values in sample.items():
        result = result.assign_coords({"run": range(len(values)), name: ("run", np.array(values, float))})
    total = sum((result[name].variable for name in [*grid, *sample]), xr.Variable((), 0.0))
    result["status"] = (total.dims, np.broadcast_to(status, total.shape).astype("i1"), FLAGS)
    final = total.where(result["status"].variable == 1) * xr.Variable("state", np.arange(len(states)) + 1)
    result["trajectory"] = (final + result["time"].variable).transpose(..., "time", "state")
    result["final"] = final
    result["steps"] = total * 10
    for name in ("trajectory", "final", "steps"):
        result[name].attrs = {}
    return result


def drawn(result, **options):
    """The figure, after rendering it, which is when Matplotlib finds most faults."""
    figure = plot(result, **options)
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def curves(axes):
    return [path.vertices for path in axes.collections[0].get_paths()]


def legend_texts(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_one_run_is_a_curve_for_each_state():
    figure = drawn(make_result({"a": [5]}))
    assert [axes.get_ylabel() for axes in figure.axes] == ["x", "y"]
    assert_array_equal(curves(figure.axes[1]), [[(0, 10), (1, 11), (2, 12), (3, 13)]])
    assert figure.get_suptitle() == "toy: trajectory\na = 5"
    assert figure.get_supxlabel() == ""


def test_a_few_values_get_a_legend_whose_colours_match_their_curves():
    figure = drawn(make_result({"a": [3, 1, 1.00001, 3]}), state="x")
    assert legend_texts(figure) == ["1", "1.00001", "3"]
    keys = [handle.get_color() for handle in figure.legends[0].legend_handles]
    assert_allclose(figure.axes[0].collections[0].get_colors(), [keys[2], keys[0], keys[1], keys[2]])


def test_many_values_get_a_log_colour_bar_and_are_thinned():
    status = np.ones(1000)
    status[:10], status[500:520], status[-5:] = 3, 0, 2
    figure = drawn(make_result({"a": np.geomspace(1e-3, 10, 1000)}, status=status), state="x")
    panel, bar = figure.axes
    assert (len(curves(panel)), bar.get_yscale(), bar.get_ylabel()) == (200, "log", "a")
    assert figure.get_supxlabel().replace("\n", " ") == (
        "Thinned to 200 of 1,000 values of a. "
        "Of the 200 runs shown: 2 failed, 1 stopped by an event, 4 not run."
    )


def test_a_diverging_run_does_not_set_the_limits():
    result = make_result({"a": [1, 2]}, status=[1, 3])
    result["trajectory"][1, :, 0] = [2, 1e200, 1.7e308, np.inf]
    assert drawn(result, state="x").axes[0].get_ylim()[1] < 5
    assert drawn(result, phase=("x", "y")).axes[0].get_xlim()[1] < 5


def test_two_saved_times_are_lines_against_the_parameter():
    figure = drawn(make_result({"a": range(9)}, times=[10, 200]), state="x")
    assert legend_texts(figure) == ["10", "200"]
    assert_array_equal(figure.axes[0].lines[1].get_ydata(), range(200, 209))


@pytest.mark.parametrize("design", [{"grid": {"a": [3, 1, 2]}}, {"sample": {"a": [3, 1, 2]}}])
def test_a_quantity_is_drawn_in_the_order_of_its_parameter(design):
    (axes,) = drawn(make_result(**design), variable="final", state="y").axes
    assert axes.get_xlabel() == "a"
    assert_array_equal(axes.lines[0].get_xydata(), [(1, 2), (2, 4), (3, 6)])


def test_a_run_between_failures_is_marked_and_the_axis_spans_them():
    status = np.full(50, 3)
    status[[20, 30, 31]] = 1
    (axes,) = drawn(make_result({"a": range(50)}, status=status), variable="final", state="x").axes
    assert np.flatnonzero(axes.lines[0].get_markevery()).tolist() == [20]
    assert axes.get_xlim()[0] <= 0 and axes.get_xlim()[1] >= 49


def test_a_heat_map_sorts_its_cells_and_centres_them_on_a_log_axis():
    figure = drawn(make_result({"a": [100, 1, 10, 1], "b": [2, 0]}), state="x", at={"time": 0.9})
    (axes,) = panels(figure)
    mesh = axes.collections[0]
    assert_array_equal(mesh.get_array(), [[2, 11, 101], [4, 13, 103]])
    assert_allclose(mesh.get_coordinates()[0, :, 0], 10 ** np.array([-0.5, 0.5, 1.5, 2.5]))
    assert_allclose(mesh.get_coordinates()[:, 0, 1], [-1, 1, 3])
    assert figure.get_suptitle().endswith("time = 1")


def test_dimensions_beyond_the_picture_are_sliced_and_named():
    figure = drawn(make_result({"a": [1, 2, 3], "b": [10, 20, 30, 40]}), state="x")
    assert figure.get_suptitle().endswith("\na = 2")
    assert "1 of 3 values of a" in figure.get_supxlabel()
    assert [curve[0, 1] for curve in curves(figure.axes[0])] == [12, 22, 32, 42]


def test_bands_are_the_quantiles_of_a_sample():
    figure = drawn(make_result(sample={"a": range(101), "b": np.zeros(101)}), state="x")
    (axes,) = figure.axes
    assert_allclose(axes.lines[0].get_ydata(), [50, 51, 52, 53])
    at_start = [{y for t, y in band.get_paths()[0].vertices if t == 0} for band in axes.collections]
    assert at_start == [{5, 95}, {25, 75}]


def test_a_sample_of_one_name_gets_bands_when_it_says_so():
    result = make_result(sample={"a": range(20)})
    result["run"].attrs["design"] = "sample"
    assert legend_texts(drawn(result, state="x"))[0] == "median"


def test_thinning_a_sobol_sample_keeps_its_spread():
    # A stride of 4 would keep a quarter of the first range.
    a = qmc.Sobol(2, seed=0).random(16384)[:, 0]
    figure = drawn(make_result(sample={"a": a, "b": 0 * a}), state="x")
    assert "of 16,384 runs" in figure.get_supxlabel()
    band = [y for t, y in figure.axes[0].collections[0].get_paths()[0].vertices if t == 0]
    assert_allclose([min(band), max(band)], [0.05, 0.95], atol=0.02)


def test_a_samples_quantity_is_scattered_against_each_name():
    figure = drawn(make_result(sample={"a": [1, 2, 3], "b": [30, 10, 20]}), variable="steps")
    assert [axes.get_xlabel() for axes in figure.axes] == ["a", "b"]
    assert_array_equal(figure.axes[1].collections[0].get_offsets(), [(30, 310), (10, 120), (20, 230)])


def test_at_picks_the_nearest_run_of_a_sample():
    figure = drawn(make_result(sample={"a": [1, 2, 3], "b": [30, 10, 20]}), at={"b": 12}, state="x")
    assert {"a = 2", "b = 10", "run = 1"} == set(figure.get_suptitle().split("\n")[1].split(", "))


def test_a_renamed_parameter_goes_by_the_users_name():
    result = make_result({"r0_": [1, 2]})
    result["r0_"].attrs["long_name"] = "r0"
    assert drawn(result, variable="steps").axes[0].get_xlabel() == "r0"
    with pytest.warns(UserWarning, match="far outside"):
        assert drawn(result, at={"r0": 1e30}).get_suptitle().endswith("\nr0 = 2")


def test_phase_portraits():
    result = make_result({"a": [5]}, times=[0, 1], states="xyz")
    assert_array_equal(curves(drawn(result, phase=("z", "x")).axes[0]), [[(15, 5), (16, 6)]])
    space = drawn(result, phase=("z", "x", "y")).axes[0]
    assert_array_equal(space.lines[0].get_data_3d(), [(15, 16), (5, 6), (10, 11)])
    ends = drawn(make_result({"a": [1, 2]}), variable="final", phase=("x", "y")).axes[0]
    assert_array_equal(ends.collections[0].get_offsets(), [(1, 2), (2, 4)])


def test_a_status_map_colours_each_cell_as_its_legend_says():
    figure = drawn(make_result({"a": [1, 2], "b": [1, 2]}, status=[[1, 4], [0, 1]]), variable="status")
    keys = dict(zip(legend_texts(figure), figure.legends[0].legend_handles, strict=True))
    expected = [keys[word].get_facecolor() for word in ("ok", "not run", "not finite", "ok")]
    assert_allclose(figure.axes[0].collections[0].get_facecolor(), expected)
    assert len(set(expected)) == len(keys) == 3


def test_a_rare_failure_in_a_large_sample_is_not_thinned_away():
    status, a = np.ones(20_000), np.arange(20_000)
    status[[1, 12_346]] = 3
    figure = drawn(make_result(sample={"a": a, "b": -a}, status=status), variable="status")
    x, row = figure.axes[0].collections[0].get_offsets().T
    assert x[row > 0.5].tolist() == [1, 12_346] and len(x) == 2502
    assert "At most 2,500 runs of each kind" in figure.get_supxlabel()


@pytest.mark.parametrize(("largest", "scale"), [(5, "linear"), (1e6, "log")])
def test_a_few_huge_values_give_a_map_a_log_scale(largest, scale):
    figure = drawn(make_result({"a": [1, 2, 3, largest], "b": [1, 2]}), variable="steps")
    assert figure.axes[-1].get_yscale() == scale


@pytest.mark.parametrize(("turns", "width"), [(1, 1.4), (100, 0.7)])
def test_only_a_winding_curve_is_drawn_thin(turns, width):
    result = make_result(times=np.linspace(0, 2 * np.pi * turns, 5000), states="x")
    result["trajectory"] = np.sin(result["trajectory"])
    assert_array_equal(drawn(result).axes[0].collections[0].get_linewidths(), [width])


def test_status_against_one_parameter_has_a_row_for_each_word():
    (axes,) = drawn(make_result({"a": [1, 2, 3]}, status=[3, 1, 3]), variable="status").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["ok", "diverged"]
    assert_array_equal(axes.collections[0].get_offsets(), [(1, 1), (2, 0), (3, 1)])


def test_an_unknown_variable_is_drawn_by_its_shape():
    result = make_result({"a": [1, 2]})[["status"]]
    result["rate"] = (("a", "mode", "part"), np.arange(8.0).reshape(2, 2, 2))
    figure = drawn(result)
    assert figure.get_suptitle() == "toy: rate\npart = 0"
    assert [axes.get_ylabel() for axes in figure.axes] == ["mode 0", "mode 1"]
    assert_array_equal(figure.axes[1].lines[0].get_ydata(), [2, 6])


def test_many_states_are_capped():
    figure = plot(make_result(states=[f"y{index}" for index in range(30)]))
    assert len(figure.axes) == 12
    assert "first 12 of 30 states" in figure.get_supxlabel()


DESIGNS = {
    "single": {},
    "repeated": {"grid": {"a": [2, 2], "b": [1, 1]}},
    "three": {"grid": {"a": [0, 1, 10, 100], "b": [-1, 1], "c": [1, 2]}},
    "crossed": {"grid": {"a": [1, 2]}, "sample": {"b": range(9), "c": range(9)}},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("status", "times"), [(0, (3, 2, 2, 0)), (1, (5, 5))])
def test_every_picture_copes_with_odd_designs_and_no_data(design, status, times):
    result = make_result(**DESIGNS[design], status=status, times=times, states="xyz")
    choices = [{"state": "x"}, {"variable": "final", "state": "x"}, {"variable": "status"}]
    for options in [*choices, {"phase": ("x", "y", "z")}]:
        assert ("not run" in drawn(result, **options).get_supxlabel()) == (status == 0)


def test_names_are_never_mathtext():
    broken = r"$\nosuch{$"
    result = make_result({"a": [1, 2], "b": [1, 2]}, states=["_γ", broken]).assign_attrs(title=broken)
    result["a"].attrs["long_name"] = broken
    for options in [{}, {"variable": "final"}, {"variable": "final", "at": {"a": 1, "b": 1}}]:
        assert drawn(result, **options).get_suptitle().startswith(broken)


@pytest.mark.parametrize(
    ("values", "attrs", "scale"),
    [
        (np.geomspace(0.1, 1, 20), {}, "log"),
        ([20, 1, 2, 5, 10, 50], {}, "log"),
        ([0, 1e-4, 1e-2, 1, 100], {}, "symlog"),
        (np.linspace(0.001, 10, 100), {}, "linear"),
        (np.linspace(0, 200, 201), {}, "linear"),
        ([-1, 1, 10, 100], {}, "linear"),
        ([1, 2], {"scale": "log"}, "log"),
        ([1, 10, 100], {"scale": "linear"}, "linear"),
    ],
)
def test_scale(values, attrs, scale):
    assert scale_of(xr.DataArray(values, attrs=attrs)) == scale


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "finale"}, "Did you mean 'final'"),
        ({"variable": "x"}, "It is a state"),
        ({"state": "X"}, "Did you mean 'x'"),
        ({"variable": "steps", "state": "x"}, "has no states"),
        ({"at": {"betta": 1}}, "Did you mean 'beta'"),
        ({"at": {"beta": float("nan")}}, "finite number"),
        ({"at": {"beta": "high"}}, "finite number"),
        ({"at": {"beta": 1, "mu": 1}}, "Give one of them"),
        ({"variable": "final", "at": {"time": 1}}, "does not vary with 'time'"),
        ({"phase": "xy"}, "two or three different"),
        ({"phase": ("x", "x")}, "two or three different"),
        ({"phase": ("x", "q")}, "no state 'q'"),
        ({"phase": ("x", "y"), "state": "x"}, "not both"),
    ],
)
def test_misuse_names_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        plot(make_result(sample={"beta": [1, 2], "mu": [3, 4]}), **options)


def test_a_hundred_million_runs_are_not_loaded(tmp_path):
    path = tmp_path / "huge.h5"
    with h5netcdf.File(path, "w") as file:
        # Datasets that are never written take no room on disk.
        file.dimensions = {"a": 10_000, "b": 10_000, "mode": 2}
        for name in "ab":
            file.create_variable(name, (name,), data=np.arange(10_000.0))
        file.create_variable("status", ("a", "b"), "i1").attrs.update(FLAGS)
        file.create_variable("rate", ("a", "b", "mode"), float)
    with xr.open_dataset(path, engine="h5netcdf") as result:
        tracemalloc.start()
        figure = plot(result)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert isinstance(figure.axes[0].collections[0], QuadMesh)
    assert peak < 90e6  # The status alone is 100 MB.


def test_a_notebook_can_show_the_figure_without_pyplot():
    script = (
        "import sys, xarray; from odesweep.plots.choose import plot;"
        "image = plot(xarray.Dataset({'steps': 1.0}))._repr_png_();"
        "assert image[1:4] == b'PNG' and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
