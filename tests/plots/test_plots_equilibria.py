"""Plots of synthetic branches, equilibria and reproduction numbers."""

import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose, assert_array_equal

import odesweep
from examples import COUNTED, SIRS, in_units
from odesweep.plots.choose import plot

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan


def flags(words):
    return {"flag_values": np.arange(len(words.split()), dtype="i1"), "flag_meanings": words}


def diagram(x, y, stable, scale="linear"):
    """One state along some branches, with a backward threshold at (1, 0)."""
    along = ("branch", "along")
    variables = {
        "status": 1,
        "branch_state": ((*along, "state"), np.array(y, float)[..., None]),
        "branch_value": (along, np.array(x, float), {"parameter": "beta", "scale": scale}),
        "branch_stable": (along, np.array(stable, "i1")),
        "special_value": ("special", [1, NAN]),
        "special_state": (("special", "state"), [[0], [NAN]]),
        "special_kind": ("special", [3, 0], flags("none fold hopf branch")),
        "special_criticality": ("special", [2, 0], flags("none supercritical subcritical")),
        "special_direction": ("special", [2, 0], flags("none forward backward")),
    }
    return xr.Dataset(variables, {"state": ["I"]})


def sis(beta, gamma=1.0):
    """The equilibria and R0 of S' = -beta S I + gamma I, with S + I = 1 and room for three roots."""
    beta, gamma = (
        xr.DataArray(values, {name: values}, name) if np.ndim(values) else xr.DataArray(values)
        for name, values in (("beta", beta), ("gamma", gamma))
    )
    r0 = beta / gamma

    def stack(dim, *parts):
        return xr.concat(xr.broadcast(*(part + 0 * r0 for part in parts)), dim).transpose(*r0.dims, ...)

    susceptible = stack("root", 1, 1 / r0, NAN)
    real = stack("root", beta - gamma, gamma - beta, NAN).expand_dims("eigenvalue", -1)
    variables = {
        "status": xr.ones_like(r0, "i1"),
        "equilibrium": xr.concat([susceptible, 1 - susceptible], "state").transpose(..., "state"),
        "eigenvalue_real": real,
        "eigenvalue_imag": 0 * real,
        "stable": (real[..., 0] < 0).astype("i1"),
        "r0": r0,
        "r0_elasticity": stack("parameter", 0.5, 0, -1),
    }
    return xr.Dataset(variables, {"state": ["S", "I"], "parameter": ["beta", "mu", "gamma"]})


def drawn(result, **options):
    figure = plot(result, **options)
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_a_branch_is_solid_up_to_its_special_point_and_dashed_beyond():
    figure = drawn(diagram([[0.1, 0.5, 1, 2, 3, NAN]], [[0] * 5 + [NAN]], [[1, 1, 0, 0, 0, 0]], "log"))
    (axes,) = figure.axes
    solid, dashed, mark = axes.lines
    assert (solid.get_linestyle(), list(solid.get_xdata())) == ("-", [0.1, 0.5, 1])
    assert (dashed.get_linestyle(), list(dashed.get_xdata())) == ("--", [1, 2, 3])
    assert_array_equal(mark.get_xydata(), [[1, 0]])
    assert (axes.get_xscale(), axes.get_xlabel(), texts(axes.texts)) == ("log", "beta", ["BP"])
    assert legend(figure) == ["stable", "unstable", "BP: branch point, backward"]


def test_an_equilibrium_with_no_growing_direction_is_not_called_unstable():
    assert drawn(sis(1.0), variable="equilibrium").axes[0].get_title().startswith("not stable")


def test_a_pole_does_not_flatten_the_diagram():
    x = np.geomspace(1e-6, 2, 200)
    assert 2 < drawn(diagram([x], [1 / x], [x > 0])).axes[0].get_ylim()[1] < 30


@pytest.mark.parametrize(("slope", "shift", "least"), [(-50, 0, 0), (-1, 0, -2), (-50, 2, -100)])
def test_negative_states_are_framed_only_as_mirror_images_or_when_alone(slope, shift, least):
    x = np.linspace(0, 2, 50)
    result = diagram([x, x + shift], [x, slope * x], [x > 0, x > 0])
    low, high = drawn(result).axes[0].get_ylim()
    assert high > 2
    assert least - (2 - least) / 10 < low < least


def test_rounding_about_zero_is_not_a_negative_state():
    x = np.linspace(0, 2, 50)
    figure = drawn(diagram([x, x], [x, -1e-12 * x], [x > 0] * 2))
    assert {line.get_alpha() for line in figure.axes[0].lines[:-1]} == {1}


def test_swept_diagrams_are_told_apart_and_thinned():
    result = diagram([[0, 1, 2]], [[0, 0, 0]], [[1, 0, 0]]).expand_dims(mu=np.arange(10.0))
    figure = drawn(result)
    assert legend(figure)[3:] == [f"mu = {mu}" for mu in (0, 2, 4, 6, 8)]
    assert "5 of 10" in figure.get_supxlabel()
    assert "mu = 3" in drawn(result, at={"mu": 3}).get_suptitle()


def test_roots_are_marks_that_no_line_joins():
    stable, unstable, negative = drawn(sis([0.5, 2, 4]), state="I").axes[0].lines
    assert {line.get_linestyle() for line in (stable, unstable, negative)} == {"None"}
    assert_allclose(stable.get_xydata(), [[0.5, 0], [2, 0.5], [4, 0.75]])
    assert_allclose(unstable.get_xydata(), [[2, 0], [4, 0]])
    assert_allclose(negative.get_xydata(), [[0.5, -1]])


def test_one_run_shows_the_eigenvalues_of_each_root():
    free, endemic = drawn(sis(4.0)).axes
    assert free.get_title().split() == ["unstable", "S", "=", "1,", "I", "=", "0"]
    assert_array_equal(endemic.collections[0].get_offsets(), [[-3, 0]])


@pytest.mark.parametrize("variable", ["equilibrium", "r0"])
def test_maps_carry_the_threshold(variable):
    axes = drawn(sis(np.linspace(0.55, 3, 9), np.linspace(1, 2, 7)), variable=variable).axes[0]
    (contour,) = (each for each in axes.collections if isinstance(each, ContourSet))
    assert_allclose(*contour.allsegs[0][0].T, rtol=0.01)
    assert texts(axes.texts) == ["R₀ = 1"]


def test_the_stability_map_sorts_runs_by_what_is_stable():
    result = sis([0.5, 3, 4], [1, 2]).copy(deep=True)
    result["stable"][1, 0], result["stable"][1, 1], result["status"][2, 1] = 0, [1, 1, 0], 4
    figure = drawn(result)
    words = np.array(legend(figure))[figure.axes[0].collections[0].get_array().astype(int)]
    assert words.tolist() == [
        ["boundary stable", "none stable", "interior stable"],
        ["boundary stable", "several stable", "failed"],
    ]


def test_r0_over_decades_has_log_colours_centred_on_one():
    norm = drawn(sis(np.geomspace(0.1, 1e3, 5), [1, 2]), variable="r0").axes[0].collections[0].norm
    assert isinstance(norm, LogNorm)
    assert norm(1) == pytest.approx(0.5)


def test_r0_against_a_parameter_shows_the_line_at_one():
    (axes,) = drawn(sis([2, 3, 4]).drop_dims("root")).axes
    assert [list(line.get_ydata()) for line in axes.lines] == [[2, 3, 4], [1, 1]]
    assert axes.get_ylim()[0] < 1


@pytest.mark.parametrize(("beta", "variable"), [(2.0, "r0"), ([2, 3], "r0_elasticity")])
def test_elasticities_are_sorted_by_size(beta, variable):
    (axes,) = drawn(sis(beta), variable=variable).axes
    assert texts(axes.get_yticklabels()) == ["gamma", "beta", "mu"]
    assert [bar.get_width() for bar in axes.patches] == [-1, 0.5, 0]


def test_a_sample_has_a_column_for_each_name():
    result = sis([0.5, 2, 4]).swap_dims(beta="run").assign_coords(mu=("run", [3, 1, 2]))
    assert [axes.get_xlabel() for axes in drawn(result).axes] == ["beta", "mu"] * 2


def test_a_large_sample_shows_the_share_of_each_kind():
    beta = np.linspace(0.25, 3.25, 6000)
    result = sis(beta).swap_dims(beta="run").assign_coords(mu=("run", np.arange(6000) % 2))
    figure = drawn(result)
    assert legend(figure) == ["boundary stable: 1,500", "interior stable: 4,500"]
    (by_beta, _), (by_mu, _) = (axes.lines for axes in figure.axes)
    assert_allclose(by_beta.get_ydata()[:5], 1)
    assert np.isnan(by_beta.get_ydata()[7:]).all()
    assert_allclose(by_mu.get_xydata(), [[0, 0.25], [1, 0.25]])


@pytest.mark.parametrize("variable", ["equilibrium", "r0", "r0_elasticity"])
@pytest.mark.parametrize("design", [(2.0,), ([1, 2],), ([1, 2], [1, 2])])
def test_a_result_of_failures_says_so(design, variable):
    result = sis(*design) * NAN
    result["status"] = result["status"].fillna(4)
    assert "failed" in drawn(result, variable=variable).get_supxlabel()


def test_counters_without_a_value_get_no_panel():
    swept = odesweep.equilibria(COUNTED, vary={"b": [0.1, 0.5, 1]}, set={"v": 0.001})
    diagram = odesweep.continuation(COUNTED, "b", (0.1, 1), set={"v": 0.001})
    for result in (swept, diagram):
        panels = plot(result).axes
        assert [axes.get_ylabel() for axes in panels] == ["S", "I", "R"]
        low, high = panels[1].get_ylim()
        assert -5 < low < 0 and 35 < high < 45
    assert plot(swept.isel(b=1)).axes[0].get_title().startswith("stable\nS")


def test_a_small_state_in_its_own_units_is_not_on_the_boundary():
    model = in_units(SIRS, [1e9, 1e-12, 1])
    chart = odesweep.equilibria(model, vary={"beta": [0.1, 0.5], "gamma": [0.2, 0.3]})
    [legend] = plot(chart).legends
    assert [text.get_text() for text in legend.texts] == ["boundary stable", "interior stable"]
