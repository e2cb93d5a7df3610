import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odesweep
from examples import OSCILLATING_WHALE, SIRS, case, words
from odesweep import InputError, Model, SweepWarning
from odesweep.measures.bifurcation import continuation
from odesweep.measures.bifurcation.cycles import collocation, following, orbit
from odesweep.measures.bifurcation.cycles import diagram as exploring
from odesweep.solvers.problem import CancelledError

OF_CYCLES = ["cycle_fold", "period_doubling", "torus"]
# r' = r (p - a p^2 + d + b r^2 - r^4) and angle' = 1 - c r sin(angle), with x in units of `size`.
RINGS = Model(
    parameters={"p": 0.1, "a": 0, "b": 1, "c": 0, "d": 0, "size": 1},
    states={"x": "size", "y": 0},
    define={"u": "x/size", "r2": "u^2 + y^2", "growth": "p - a*p^2 + d + b*r2 - r2^2", "turn": "1 - c*y"}
    | {"twin_peaks": "u^2 - y^2 + 1e-4*u"},
    equations={"x": "size*(u*growth - y*turn)", "y": "y*growth + u*turn"},
)


def branches(diagram):
    parts = (diagram.isel(cycle_branch=index) for index in range(diagram.cycle_value[:, 0].count().item()))
    return [part.isel(cycle_along=slice(part.cycle_value.count().item())) for part in parts]


def of_cycles(diagram):
    found = odesweep.special_points(diagram)
    return found[found.kind.isin(OF_CYCLES)]


def reference(name, **keywords):
    path, expected = case("bifurcation", name)
    return odesweep.continuation(
        path, expected["parameter"], expected["range"], cycles=True, **keywords
    ), expected


@pytest.mark.parametrize("name", ["circuit_torus", "hodgkin_huxley", "rossler_doubling"])
def test_published_points_of_cycles(name):
    diagram, expected = reference(name)
    found = of_cycles(diagram)
    points = [point for point in expected["points"] if point["kind"] in OF_CYCLES]
    assert points
    for point in points:
        near = (found.kind == point["kind"]) & (abs(found.value - point["value"]) <= point["tolerance"])
        [period] = found[near].period
        assert period == pytest.approx(point.get("period", period), rel=1e-4)
    for branch in branches(diagram):
        np.testing.assert_allclose(branch.cycle_multiplier_real[:, 0], 1, atol=1e-3)
        assert words(branch.cycle_accuracy) == "accurate"


def test_hodgkin_huxley_goes_once_from_hopf_point_to_hopf_point():
    diagram, _ = reference("hodgkin_huxley", doublings=0)
    [branch], found = branches(diagram), of_cycles(diagram)
    assert words(branch.cycle_end) == ["hopf", "hopf"]
    assert found.kind.tolist() == ["cycle_fold"] * 2 + ["period_doubling"] * 2 + ["cycle_fold"]
    np.testing.assert_allclose(found.value, [6.260321, 7.84235, 7.84534, 7.91778, 7.91779], atol=1e-5)
    assert found.period.iloc[0] == pytest.approx(19.89524, rel=1e-6)


def rossler(t, y, c):
    return [-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - c)]


@pytest.mark.parametrize(("doublings", "periods"), [(0, [5.76982]), (1, [5.76982, 11.57269])])
def test_doubled_cycles_are_followed_to_the_stated_depth(doublings, periods):
    diagram, _ = reference("rossler_doubling", doublings=doublings)
    found = of_cycles(diagram)
    assert len(branches(diagram)) == doublings + 1
    np.testing.assert_allclose(found.period, periods, rtol=1e-6)
    for row in found.itertuples():
        start = [row.x, row.y, row.z]
        run = solve_ivp(rossler, (0, row.period), start, "DOP853", args=(row.value,), rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(run.y[:, -1], start, atol=1e-6)


def test_a_doubled_cycle_leads_back_to_its_parent():
    diagram, _ = reference("rossler_doubling", doublings=0, set={"c": 3.5})
    assert [words(branch.cycle_end)[0] for branch in branches(diagram)] == ["period_doubling", "edge_of_span"]
    np.testing.assert_allclose(of_cycles(diagram).value, [2.832443, 3.83735814], atol=1e-5)


def whale(t, y, gamma):
    playing, aware, everyone, media = y
    p, susceptible = OSCILLATING_WHALE, everyone - playing - aware
    return [
        p["beta"] * susceptible * playing - (p["d"] + p["r"] + p["alpha"]) * playing + p["a"] * aware,
        p["mu"] * susceptible * media - (p["d"] + p["lambda0"] + p["a"]) * aware,
        p["A"] - p["d"] * everyone - p["alpha"] * playing,
        p["mu0"] * playing - gamma * media,
    ]


def test_blue_whales_cycles_agree_with_long_integration():
    diagram = odesweep.continuation("blue-whale", "gamma", (1e-3, 10), cycles=True, set=OSCILLATING_WHALE)
    [branch] = branches(diagram)
    assert words(branch.cycle_end) == ["hopf", "hopf"]
    np.testing.assert_allclose(branch.cycle_value[[0, -1]], [0.0149008161, 3.981713774], rtol=1e-7)
    assert branch.cycle_stable[1:-1].all()
    for near in (0.033, 0.3, 2):
        cycle = branch.isel(cycle_along=abs(branch.cycle_value - near).argmin("cycle_along"))
        shared = {"method": "LSODA", "args": (cycle.cycle_value.item(),), "rtol": 1e-10, "atol": 1e-16}
        start = solve_ivp(
            whale, (0, 3000), (cycle.cycle_minimum + cycle.cycle_maximum).values / 2, **shared
        ).y[:, -1]
        turns = [lambda t, y, gamma, i=i: whale(t, y, gamma)[i] for i in range(4)]
        run = solve_ivp(whale, (0, 100), start, events=turns, **shared)
        assert cycle.cycle_period == pytest.approx(run.t_events[3][2] - run.t_events[3][0], rel=1e-5)
        extremes = [states[:, i] for i, states in enumerate(run.y_events)]
        np.testing.assert_allclose(cycle.cycle_minimum, list(map(min, extremes)), rtol=1e-4)
        np.testing.assert_allclose(cycle.cycle_maximum, list(map(max, extremes)), rtol=1e-4)


def rings(span, **values):
    diagram = odesweep.continuation(RINGS, "p", span, cycles=True, set=values)
    return branches(diagram), of_cycles(diagram)


@pytest.mark.parametrize("size", [1, 1e-9, 1e9])
def test_ranges_periods_and_multipliers_in_closed_form(size):
    [branch], found = rings((-1, 1), c=0.5, size=size)
    assert words(branch.cycle_end) == ["hopf", "edge_of_span"]
    [fold] = found.itertuples()
    assert (fold.kind, fold.value) == ("cycle_fold", pytest.approx(-0.25, abs=1e-9))
    radius = branch.cycle_maximum.sel(state="y").values
    period = 2 * np.pi / np.sqrt(1 - radius**2 / 4)
    np.testing.assert_allclose(branch.cycle_value, radius**4 - radius**2, atol=1e-6)
    np.testing.assert_allclose(branch.cycle_minimum.sel(state="x") / size, -radius, atol=1e-6)
    np.testing.assert_allclose(branch.cycle_period, period, rtol=1e-6)
    logs = period * (2 * radius**2 - 4 * radius**4)
    np.testing.assert_allclose(np.log(branch.cycle_multiplier_real[:, 1]), logs, atol=1e-4)
    np.testing.assert_array_equal(branch.cycle_stable, logs < -1e-4)


def test_a_branch_between_two_hopf_points_is_followed_once():
    [branch], found = rings((-1, 2), a=1, b=-1)
    assert words(branch.cycle_end) == ["hopf", "hopf"] and found.empty
    np.testing.assert_allclose(branch.cycle_value[[0, -1]], [0, 1], atol=1e-9)


def test_a_closed_branch_without_a_hopf_point():
    [branch], found = rings((-1, 2), a=1, b=2, d=-1, p=0.5)
    assert words(branch.cycle_end) == ["closed", "closed"]
    assert found.kind.tolist() == ["cycle_fold"] * 2
    np.testing.assert_allclose(found.value, [0, 1], atol=1e-8)


def test_the_period_grows_without_bound_at_a_fold_on_the_cycle():
    [branch], found = rings((-1, 3), b=-1, c=1)
    assert words(branch.cycle_end) == ["hopf", "infinite_period"] and found.empty
    assert branch.cycle_value[-1] == pytest.approx(2, abs=1e-4)


def test_lorenzs_mirror_cycles_end_in_the_homoclinic_explosion():
    diagram, _ = reference("lorenz")
    assert len(branches(diagram)) == 2 and of_cycles(diagram).empty
    for branch in branches(diagram):
        assert words(branch.cycle_end) == ["hopf", "infinite_period"]
        assert branch.cycle_value[-1] == pytest.approx(13.9266, abs=1e-3)
        assert not branch.cycle_stable.any()


def test_a_broken_symmetry_is_no_fold_and_its_cycles_are_followed():
    path, _ = case("bifurcation", "lorenz")
    diagram = odesweep.continuation(path, "rho", (220, 400), cycles=True, doublings=0, set={"x": 1})
    found = of_cycles(diagram)
    assert found.kind.tolist() == ["period_doubling"] * 2
    np.testing.assert_allclose(found.value, 229.41, atol=0.01)


def test_a_coarse_mesh_is_marked(monkeypatch):
    monkeypatch.setattr(orbit, "TOLERANCE", 1.0)
    monkeypatch.setattr(following, "ACCEPTED_ERROR", np.inf)
    with pytest.warns(SweepWarning, match="trivial multiplier"):
        [branch], _ = rings((-1, 1.99), b=-1, c=1)
    assert words(branch.cycle_accuracy) == "inaccurate"


def test_a_branch_that_is_cut_short_says_why():
    with pytest.warns(SweepWarning, match="out of room"):
        diagram, _ = reference("rossler_doubling", max_points=5)
    assert "out_of_room" in words(diagram.cycle_end[0])


def test_the_work_on_cycles_is_bounded(monkeypatch):
    monkeypatch.setattr(exploring, "LEAST_EFFORT", 0)
    monkeypatch.setattr(exploring, "EFFORT_PER_POINT", 4)
    flows = []
    monkeypatch.setattr(
        exploring, "follow", lambda *given: flows.append(given[0].flow) or following.follow(*given)
    )
    with pytest.warns(SweepWarning, match="out of room.*more work than max_points allows"):
        diagram, _ = reference("rossler_doubling")
    assert "out_of_effort" in words(diagram.cycle_end[0]) and diagram.cycle_value[0].count() > 3
    # Only the step in hand is finished beyond the bound.
    assert flows[0].effort < 2 * exploring.WAYS_PER_DIAGRAM * 4 * 2000


def test_the_higher_of_two_nearly_equal_peaks_is_the_maximum():
    values = {"b": -1, "c": 0.5}
    [branch] = branches(
        odesweep.continuation(RINGS, "p", (-1, 1), cycles=True, set=values, record="twin_peaks")
    )
    square = (np.sqrt(1 + 4 * branch.cycle_value[1:]) - 1) / 2
    np.testing.assert_allclose(branch.cycle_maximum[1:, 0], square + 1e-4 * np.sqrt(square), atol=1e-6)


def test_cycles_start_at_a_hopf_point_that_is_almost_degenerate():
    path, _ = case("bifurcation", "rossler_doubling")
    values = {"b": 0.2, "c": 5.7, "x": 100}
    diagram = odesweep.continuation(path, "a", (0.19, 0.21), cycles=True, doublings=0, set=values)
    assert words(branches(diagram)[0].cycle_end) == ["hopf", "edge_of_span"]


def test_a_cancelled_run_stops_at_its_next_iteration(monkeypatch):
    batches, calls = [], []
    fill, build = continuation.Continuation.fill, collocation.Linearised.__init__

    def remembering(self, batch, out):
        batches.append(batch)
        fill(self, batch, out)

    def cancelling(self, *arguments):
        calls.append(self)
        batches[0].cancel[0] = len(calls) >= 20
        build(self, *arguments)

    monkeypatch.setattr(continuation.Continuation, "fill", remembering)
    monkeypatch.setattr(collocation.Linearised, "__init__", cancelling)
    with pytest.raises(CancelledError):
        rings((-1, 1))
    assert len(calls) == 20


def test_a_sweep_in_a_file_can_be_run_again_and_plotted(tmp_path):
    out = tmp_path / "rings.h5"
    with odesweep.continuation(RINGS, "p", (-2, 1), cycles=True, vary={"b": [1, 2]}, out=out) as diagram:
        figure = odesweep.plot(diagram, state="y")
        periods, tops = (odesweep.plot(diagram, variable=f"cycle_{name}") for name in ("period", "maximum"))
        first = odesweep.plot(diagram, variable="cycle_maximum", state="y", at={"b": 1, "cycle_branch": 0})
    assert (periods.axes[0].get_xlabel(), len(periods.axes[0].lines), len(tops.axes)) == ("p", 4, 2)
    np.testing.assert_allclose(
        np.hstack([line.get_ydata() for line in periods.axes[0].lines]), 2 * np.pi, 1e-6
    )
    [(p, radius)] = [line.get_data() for line in first.axes[0].lines if line.get_linestyle() == "-"]
    np.testing.assert_allclose(radius**4 - radius**2, p, atol=1e-5)
    found = of_cycles(out)
    np.testing.assert_allclose(found.value, -(found.b**2) / 4, atol=1e-9)
    assert len(found) == 2 and found.equals(of_cycles(odesweep.run(out)))
    assert {"stable cycles", "CF: fold of cycles"} <= {text.get_text() for text in figure.legends[0].texts}
    marks = [line.get_xydata()[0] for line in figure.axes[0].lines if line.get_marker() == "v"]
    np.testing.assert_allclose(marks, [(-0.25, 0.5**0.5), (-1, 1)], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"doublings": 1}, "Switch on cycles"), ({"cycles": True, "doublings": -1}, "from 0 to")],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        odesweep.continuation(SIRS, "beta", (0, 1), **options)


@pytest.mark.long
def test_bursting_ends_with_its_reason():
    hindmarsh_rose = Model(
        parameters={"I": 2},
        states={"x": -1, "y": -4, "z": 2},
        equations={"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "0.001*(4*(x + 1.6) - z)"},
    )
    with pytest.warns(SweepWarning, match="more work"):
        diagram = odesweep.continuation(hindmarsh_rose, "I", (0, 8), cycles=True)
    assert words(diagram.cycle_end[0]) == ["hopf", "out_of_effort"]


@pytest.mark.long
def test_a_very_stiff_cycle_over_five_decades():
    model = Model(
        parameters={"mu": 1}, states={"x": 2, "y": 0}, equations={"x": "y", "y": "mu*(1 - x^2)*y - x"}
    )
    [branch] = branches(odesweep.continuation(model, "mu", (0.01, 1000), cycles=True))
    assert branch.cycle_stable.all() and words(branch.cycle_accuracy) == "accurate"
    # The first terms for small and for large mu. 2.33811 is the first zero of Ai(-x).
    small, large = 2 * np.pi * (1 + 0.01**2 / 16), 1000 * (3 - 2 * np.log(2)) + 3 * 2.33811 / 10
    np.testing.assert_allclose(branch.cycle_period[[0, -1]], [small, large], rtol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("eps", [0.01, 0.001])
def test_a_canard_explosion_has_no_special_point(eps):
    model = Model(
        parameters={"a": 0.5, "eps": eps},
        states={"x": 1, "y": 0},
        equations={"x": "(y - x^3/3 + x)/eps", "y": "a - x"},
    )
    diagram = odesweep.continuation(model, "a", (0, 1.5), cycles=True)
    [branch] = branches(diagram)
    assert words(branch.cycle_end) == ["hopf", "edge_of_span"] and of_cycles(diagram).empty
    assert branch.cycle_stable[1:].all()
    exploding = abs(branch.cycle_minimum.sel(state="x") + 0.5) < 0.4
    assert exploding.any()
    np.testing.assert_allclose(branch.cycle_value[exploding], 1 - eps / 8 - 3 * eps**2 / 32, atol=eps**3)
