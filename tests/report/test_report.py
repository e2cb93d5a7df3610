"""What a report says, and how large it gets."""

import html
import re
import shlex
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import odesweep
from examples import DECAY, TIGHT
from odesweep.report import page, pictures

pytestmark = pytest.mark.filterwarnings("ignore::odesweep.SweepWarning")


@pytest.fixture
def report(cli, tmp_path):
    def write(*arguments):
        finished = cli("report", *arguments, "--out", "page.html")
        assert finished.returncode == 0, finished.stderr
        return (tmp_path / "page.html").read_text("utf-8")

    return write


def words(markup):
    markup = re.sub(r"<(script|style).*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def table(markup, title):
    rows = re.findall(r"<tr>(.*?)</tr>", markup.partition(f"<h3>{title}</h3>")[2].partition("</table>")[0])
    return [[words(cell) for cell in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)] for row in rows]


def test_a_report_is_named_after_its_first_result_and_its_commands_repeat_it(cli, tmp_path):
    odesweep.solve(DECAY, vary={"k": [1, 2]}, times=[1, 2], out="my decay.h5", **TIGHT)
    assert cli("report", "my decay.h5").returncode == 0
    markup = (tmp_path / "my decay.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', markup) and str(tmp_path) not in markup
    assert table(markup, "Trajectory")[-1] == ["2", "2", f"{np.exp(-4):.7g}"]

    command, study = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", markup, re.DOTALL))
    (tmp_path / "my decay.toml").write_text(study, "utf-8")
    for line in (command, html.unescape(re.search(r"<code>(odesweep .*?)</code>", markup)[1])):
        assert cli(*shlex.split(line)[1:], "--overwrite").returncode == 0
        with odesweep.open_result("my decay.h5") as first, odesweep.open_result("my decay-again.h5") as again:
            xr.testing.assert_identical(first, again)


def test_equilibria_and_r0_are_tables_with_the_published_values(report):
    odesweep.run("blue-whale", measure=["equilibria", "r0"], out="e.h5")
    markup = report("e.h5", "--title", "Blue & Whale")
    assert "<h1>Blue &amp; Whale</h1>" in markup and "d N d t = A − d N − α I" in words(markup)
    assert table(markup, "Equilibria")[1] == [
        *("63.51888", "3292.962", "3358.101", "1945.266", "stable"),
        "−0.02454897 ± 0.1073136i, −0.3118134, −1293.288",
    ]
    assert table(markup, "R₀") == [["R₀"], ["2121.89"]]
    assert markup.count("<img") == 2


def test_many_states_leave_stability_and_eigenvalues_a_table_of_their_own(report):
    rates = {f"x{i}": f"1 - {i}*x{i}" for i in range(1, 10)}
    odesweep.equilibria(odesweep.Model(states=dict.fromkeys(rates, 1), equations=rates), out="e.h5")
    markup = report("e.h5")
    assert table(markup, "Equilibria")[1] == ["1", *(f"{1 / i:.7g}" for i in range(1, 10))]
    assert table(markup, "Eigenvalues")[1] == ["1", "stable", ", ".join(f"−{i}" for i in range(1, 10))]


@pytest.mark.parametrize("vary", [{}, {"z": [0.01, 0.02]}])
def test_special_points_are_a_table(report, vary):
    odesweep.continuation("puarl", "beta", (0.1, 1), vary=vary, out="c.h5")
    header, point, *others = table(report("c.h5"), "Special points")
    assert [row[header.index("z")] for row in others] == ["0.02"] * len(vary)
    found = dict(zip(header, point, strict=True))
    assert (found["kind"], found["β"], found["direction"]) == ("branch", "0.5451429", "forward")
    assert found["A"] == "0" and float(found["P"]) > 0.01


def test_indices_over_time_get_a_picture_and_a_table_of_the_last_time(report):
    ranges = {"k": [0.5, 1.5], "y": [1, 1.0001]}
    odesweep.sensitivity(DECAY, ranges, of="trajectory", samples=256, t_end=2, out="s.h5", **TIGHT)
    markup = report("s.h5")
    header, k, y = table(markup, "Sensitivity of trajectory at time 2")
    totals = [float(row[header.index("total order")].split()[0].replace("−", "-")) for row in (k, y)]
    assert totals == pytest.approx([1, 0], abs=0.03)
    assert "Sobol" in re.search(r'<img alt="(.*?)"', markup, re.DOTALL)[1] and "k : from 0.5 to 1.5" in words(
        markup
    )


def test_a_fit_gets_its_picture_and_a_table_of_its_values(report):
    times = np.linspace(0, 2, 9)
    odesweep.fit(DECAY, pd.DataFrame({"t": times, "y": np.exp(-0.7 * times)}), {"k": [0.1, 3]}, out="f.h5")
    markup = report("f.h5")
    name, best, *_ = table(markup, "Fitted values")[1]
    assert (name, float(best)) == ("k", pytest.approx(0.7, rel=1e-5))
    assert "data: 9 rows of t, y" in markup and markup.count("<img") == 1


def test_failures_are_counted_by_cause_and_a_shared_model_is_shown_once(report):
    odesweep.solve(DECAY, vary={"k": [-1e3, 1, 2, 3]}, times=[1], out="a.h5", **TIGHT)
    odesweep.solve(DECAY.with_values({"k": 7}), times=[1], out="b.h5", **TIGHT)
    text = words(report("a.h5", "b.h5"))
    assert text.count("Equations") == 1 and "Set k = 7" in text
    assert re.search(r"4 runs ok 3 75% (diverged|not finite) 1 25% \w+", text)


@pytest.mark.parametrize(("done", "has_pictures"), [(0, False), (30, True)])
def test_a_sweep_in_progress_says_how_far_it_is(report, tmp_path, done, has_pictures):
    odesweep.solve(DECAY, vary={"k": np.linspace(0, 1, 40)}, t_end=1, out="k.h5", **TIGHT)
    with h5py.File((tmp_path / "k.h5").rename("k.h5.partial"), "r+") as file:
        file["status"][done:] = 0
    markup = report("k.h5")
    assert f"not run {40 - done} " in words(markup) and ("<img" in markup) == has_pictures


def test_events_and_a_model_without_states_are_shown(report):
    events = [{"at": 2, "every": 3, "set": {"k": "2*k"}}, {"when": "f > 9", "stop": True}]
    model = odesweep.Model(states={}, equations={}, parameters={"k": 1}, define={"f": "k*t"}, events=events)
    odesweep.solve(model, t_end=4, method="rk45", out="f.h5")
    markup = report("f.h5")
    assert "f = k t Events At time 2 and then every 3 : k ← 2 k When f > 9 : stop the run" in words(markup)
    assert "Equations" not in markup and "<img" in markup


def test_a_few_trajectories_get_a_portrait_for_each_pair_of_states_that_move():
    def portraits(runs):
        values = np.arange(runs)[:, None, None] + np.outer(np.arange(50), [1, 0, -1, 1e-6])
        arrays = {"trajectory": (["k", "time", "state"], values), "status": ("k", np.ones(runs))}
        result = xr.Dataset(arrays, {"state": ["x", "constant", "y", "z"]})
        return [picture.phase for picture in pictures.pictures_of(result, False) if picture.phase]

    assert portraits(2) == [("x", "y"), ("x", "z"), ("y", "z")] and portraits(100) == []


def test_a_large_result_makes_a_small_page(report, tmp_path):
    values = np.linspace(0.1, 2, 200)
    odesweep.solve(DECAY, vary={"k": values, "y": values}, t_end=2, out="k.h5", **TIGHT)
    markup = report("k.h5")
    assert (tmp_path / "k.h5").stat().st_size > 60e6 and len(markup.encode()) < 5e6
    assert markup.count('type="range"') == 2 and "of 200 values of k" in markup and "Left out" not in markup


@pytest.mark.parametrize(("budget", "is_complete"), [(400_000, True), (24_000, False)])
def test_results_share_the_page_and_what_does_not_fit_is_named(report, monkeypatch, budget, is_complete):
    odesweep.solve(DECAY, vary={"k": np.linspace(0, 1, 500)}, t_end=2, out="k.h5", **TIGHT)
    monkeypatch.setattr(page, "PAGE_BYTES", budget)
    markup = report(*(shutil.copy("k.h5", f"{copy}.h5") for copy in range(4)))
    assert len(re.search("<main>.*</main>", markup, re.DOTALL)[0].encode()) < 1.05 * budget
    assert markup.count("<img") == 4 * is_complete
    assert markup.count('type="range"') + markup.count("; the slider.") == 4
    assert len(re.findall("Left out .*the plot of trajectory", markup)) == 4 * (not is_complete)


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        (["k.h5", "j.h5"], 2, "no result file j.h5"),
        (["k.h5", "--out", "k.h5"], 2, "would be lost"),
        (["k.h5", "--out", "k.pdf"], 2, "must end in .html"),
        (["k.h5", "--out", "nowhere/k.html"], 2, "folder nowhere does not exist"),
        (["k.h5"] * 101, 2, "at most 100 results"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, arguments, code, complaint):
    odesweep.solve(DECAY, times=[1], out="k.h5", **TIGHT)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    finished = cli("report", *arguments)
    assert finished.returncode == code and complaint in finished.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
