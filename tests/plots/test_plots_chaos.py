"""Plots of synthetic spectra, regimes and orbits."""

import io
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

from odesweep.plots.chaos import orbit
from odesweep.plots.choose import plot

pytestmark = pytest.mark.filterwarnings("error")

REGIMES = {
    "flag_values": np.arange(6, dtype="i1"),
    "flag_meanings": "unresolved fixed_point periodic quasi_periodic chaotic hyperchaotic",
}


def spectra(exponents, regime=4, status=1, **grid):
    dims, shape = list(grid), [len(values) for values in grid.values()]
    values = np.broadcast_to(np.array(exponents, float), [*shape, np.shape(exponents)[-1]])
    variables = {
        "status": (dims, np.broadcast_to(status, shape)),
        "regime": (dims, np.broadcast_to(regime, shape), REGIMES),
        "lyapunov": ([*dims, "exponent"], values),
        "lyapunov_error": ([*dims, "exponent"], 0 * values + 0.001),
    }
    return xr.Dataset(variables, {**grid, "exponent": range(values.shape[-1])})


def orbits(points, c, **attrs):
    """State y is `points`, by run and point; x is fixed, as on a section, and z is -y."""
    points = np.broadcast_to(np.array(points, float), (len(c), np.shape(points)[-1]))
    values = np.stack([0 * points + 27, points, -points], axis=-1)
    variables = {
        "status": ("c", np.ones(len(c), "i1")),
        "orbit": (("c", "point", "state"), values, attrs or {"maxima_of": "y"}),
    }
    return xr.Dataset(variables, {"c": c, "point": range(points.shape[1]), "state": ["x", "y", "z"]})


def drawn(result, **options):
    figure = plot(result, **options)
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure


def ink(figure):
    """How dark each rendered pixel within the first axes is, from the top, and clear of the spines."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, bottom, right, top = figure.axes[0].bbox.extents.round().astype(int)
    return 255 - np.asarray(canvas.buffer_rgba())[::-1][bottom + 3 : top, left + 3 : right, 0][::-1].astype(
        int
    )


def legend(figure):
    entries = zip(figure.legends[0].get_texts(), figure.legends[0].legend_handles, strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in entries}


@pytest.mark.parametrize(
    ("exponents", "groups"),
    [
        ([0.9, 0, -14], [["λ₁", "λ₂"], ["λ₃"]]),
        ([-0.02, -0.03, -1, -1293], [["λ₁", "λ₂"], ["λ₃"], ["λ₄"]]),
        ([1e-4, -0.1, -0.2], [["λ₁", "λ₂", "λ₃"]]),
        ([0.5], [["λ₁"]]),
    ],
)
def test_far_apart_exponents_get_panels_of_their_own(exponents, groups):
    figure = drawn(spectra(exponents, a=[10, 1, 100]))
    assert [axes.get_legend_handles_labels()[1] for axes in figure.axes] == groups
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [exponents[0] - 0.001, exponents[0] + 0.001])
    low, high = figure.axes[0].get_ylim()
    assert low <= 0 <= high


def test_one_spectrum_gives_its_values_and_errors():
    figure = drawn(spectra([0.9, 0, -14]))
    assert figure.axes[1].get_xticklabels()[0].get_text() == "λ₃\n−14.0000\n± 0.0010"
    assert_allclose(figure.axes[1].collections[0].get_segments(), [[(0, -14.001), (0, -13.999)]])


def test_a_sample_of_spectra_is_scattered():
    result = spectra([0.9, -14], run=range(3)).assign_coords(a=("run", [1, 2, 3]), b=("run", [6, 5, 4]))
    figure = drawn(result, at={"exponent": 1})
    assert figure.axes[0].get_ylabel() == "λ₂"
    assert_array_equal(figure.axes[1].collections[0].get_offsets(), [(6, -14), (5, -14), (4, -14)])


def test_a_chart_is_white_at_zero_and_tells_failed_from_unresolved():
    exponents = [[[0.1], [-2]], [[0], [np.nan]], [[0], [np.nan]]]
    result = spectra(exponents, [[4, 1], [0, 0], [2, 0]], [[1, 1], [1, 3], [1, 0]], a=[1, 2, 3], b=[1, 2])
    figure = drawn(result)
    assert figure.axes[0].collections[0].norm(0) == 0.5
    colours = legend(figure)
    assert list(colours) == ["unresolved", "fixed point", "periodic", "chaotic", "failed", "not run"]
    assert len(set(colours.values())) == 6
    assert legend(drawn(result.isel(a=[0, 1]), variable="regime")).items() < colours.items()


def test_a_regime_fails_only_with_its_own_measure():
    result = spectra([0.1], regime=[4, 0], status=3, a=[1, 2]).assign(lyapunov_status=("a", [1, 3]))
    labels = drawn(result, variable="regime").axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["chaotic", "failed"]


@pytest.mark.parametrize("grid", [{}, {"a": [1, 2]}, {"a": [1, 2], "b": [1, 2]}])
def test_spectra_that_all_failed_still_draw(grid):
    assert "failed" in drawn(spectra([np.nan] * 2, 0, 3, **grid)).get_supxlabel()


def test_few_points_are_dots_of_the_state_whose_maxima_they_are():
    (axes,) = drawn(orbits([[5, np.nan], [6, 7]], [1, 2])).axes
    assert axes.get_ylabel() == "y"
    assert_array_equal(axes.collections[0].get_offsets(), [(1, 5), (2, 6), (2, 7)])
    assert len(drawn(orbits([np.nan], [1, 2], section="x - 27")).axes) == 3


@pytest.mark.parametrize("runs", [100, 900, 1500, 5000])
def test_a_diagram_has_no_stripes(runs):
    points = np.random.default_rng(0).random((runs, 300))
    columns = ink(plot(orbits(points, np.linspace(1, 2, runs)))).mean(axis=0)
    assert columns.std() < 0.04 * columns.mean()


def test_branches_are_sharp_and_in_place_on_a_log_axis():
    c = np.geomspace(0.01, 100, 3000)
    points = np.where(c[:, None] < 1, [0] + [np.nan] * 19, [0, 1] * 10)
    figure = plot(orbits(points[::-1], c[::-1]))
    image = ink(figure)
    assert figure.axes[0].get_xscale() == "log"
    upper, lower = image[image.any(axis=1)]
    assert lower.min() == 255
    assert_allclose(np.argmax(upper > 0) + 3, figure.axes[0].bbox.width / 2, atol=1.5)


def test_one_point_in_millions_shows_and_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(orbit, "BLOCK", 1 << 16)
    points = np.zeros((40, 100_000))
    points[17, 77_777] = 1
    orbits(points, np.arange(40.0)).sel(state=["y"]).to_netcdf(tmp_path / "orbit.h5", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "orbit.h5", engine="h5netcdf") as result:
        monkeypatch.setattr("odesweep.plots.drawing.canvas.DPI", 50)
        tracemalloc.start()
        figure = plot(result)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < points.nbytes / 2
    assert figure.axes[0].images[0].get_array()[..., 3].any(axis=1).sum() == 2


def test_one_run_shows_the_states_that_vary_on_its_section():
    (axes,) = drawn(orbits([1, 2, np.nan], [1], section="x - 27")).axes
    assert (axes.get_xlabel(), axes.get_ylabel(), len(axes.lines)) == ("y", "z", 0)
    assert_array_equal(axes.collections[0].get_offsets(), [(1, -1), (2, -2)])
    (axes,) = drawn(orbits(np.linspace(0, 1, 30_000), [1]), phase=("z", "y")).axes
    rows, columns = np.nonzero(axes.images[0].get_array()[..., 3])
    assert axes.get_xlabel() == "z"
    assert np.corrcoef(rows, columns)[0, 1] < -0.999


def test_a_long_cycle_is_more_than_a_pixel_for_each_point():
    assert np.count_nonzero(ink(plot(orbits([1, 2] * 15_000, [1]))) == 255) == 2 * 25


def test_sections_of_several_runs_keep_every_point_of_a_cycle():
    figure = drawn(orbits([1, 2] * 10_000, [1, 2]), phase=("y", "z"))
    assert set(figure.axes[0].collections[0].get_offsets()[:, 0]) == {1, 2}
