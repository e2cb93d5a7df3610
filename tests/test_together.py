"""Every measure, with every design, scheduler and command that reads a result."""

import io
import sys
import tomllib
from unittest.mock import MagicMock

import pandas as pd
import pytest
import xarray as xr

import odesweep
from odesweep import InputError
from odesweep.measures import registry
from odesweep.results.notebook import fold_attributes
from odesweep.support import toml_text

RANGES = {"beta": [0.3, 0.5], "mu": [0.5, 0.8]}
MEASURES = {
    "trajectory": {"trajectory": {"times": [0, 5, 10]}},
    "summary": {"summary": {}},
    "lyapunov": {"lyapunov": {"duration": 100}},
    "orbit": {"orbit": {"maxima_of": "I", "duration": 100}},
    "equilibria": {"equilibria": {}},
    "steady_state": {"steady_state": {}},
    "r0": {"r0": {}},
    "continuation": {"continuation": {"parameter": "beta", "span": [0.1, 1], "max_points": 300}},
    "fit": {"fit": {"data": "seen.csv", "ranges": {"r": [0.1, 1]}}},
    "sobol": {"sensitivity": {"ranges": RANGES, "samples": 64}},
    "morris": {"sensitivity": {"ranges": RANGES, "samples": 16, "analysis": "morris"}},
    "prcc": {"sensitivity": {"ranges": RANGES, "samples": 64, "analysis": "prcc"}},
    "local": {"sensitivity": {"ranges": RANGES, "analysis": "local", "of": "r0"}},
    "several": {"summary": {}, "r0": {}, "equilibria": {}},
}
DESIGNS = {
    "grid": {"vary": {"gamma": [0.01, 0.1, 1], "a": [0.001, 0.002]}},
    "sample": {"sample": {"count": 4, "ranges": {"gamma": [0.01, 1]}}},
    "table": {"table": "sets.csv"},
    "grid and sample": {
        "vary": {"a": [0.001, 0.002]},
        "sample": {"count": 2, "ranges": {"gamma": [0.01, 1]}},
    },
    "one run": {},
}
# Each measure meets one design in the quick tests.
PAIRS = [
    pytest.param(measure, design, marks=[pytest.mark.long] * ((i - j) % len(DESIGNS) != 0))
    for i, measure in enumerate(MEASURES)
    for j, design in enumerate(DESIGNS)
]


@pytest.mark.filterwarnings("ignore::odesweep.SweepWarning")
@pytest.mark.parametrize(("measure", "design"), PAIRS)
def test_it_works_or_is_refused_clearly(measure, design, cli, client, tmp_path):
    (tmp_path / "sets.csv").write_text("gamma,a\n0.01,0.001\n0.1,0.002\n1,0.001\n")
    (tmp_path / "seen.csv").write_text("t,I\n1,600\n2,520\n5,400\n10,210\n")
    study = {"model": "blue-whale", **DESIGNS[design], **MEASURES[measure]}
    (tmp_path / "study.toml").write_text(toml_text.dumps(study))
    if measure in ("sobol", "morris", "prcc") and DESIGNS[design].keys() & {"sample", "table"}:
        with pytest.raises(InputError, match="chooses its own runs"):
            odesweep.run(study)
        assert cli("run", "study.toml").returncode == 2
        return
    in_memory = odesweep.run(study)
    assert (in_memory.status == 1).all()
    xr.testing.assert_identical(odesweep.run(study, client=client, chunk_size=5), in_memory)
    commands = [("run", "study.toml"), *((name, "study.h5") for name in ("info", "plot", "export", "report"))]
    finished = {command[0]: cli(*command) for command in commands}
    assert {name: each.stderr for name, each in finished.items() if each.returncode} == {}
    with odesweep.open_result("study.h5") as stored:
        xr.testing.assert_equal(stored, in_memory)
        assert "status" in stored._repr_html_()
    xr.testing.assert_equal(odesweep.run("study.h5"), in_memory)
    assert all(name in finished["info"].stdout for name in in_memory.data_vars)
    assert len(pd.read_csv(io.StringIO(finished["export"].stdout))) >= 1
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    assert "<img" in (tmp_path / "study.html").read_text("utf-8") or in_memory.status.size == 1


def test_the_table_above_has_every_measure():
    assert set(registry.NAMES) <= MEASURES.keys()


def test_a_model_shows_in_a_notebook_with_its_text_as_text():
    tables = tomllib.loads('description = "<script>"\n[states]\ny = 1\n[equations]\ny = "-y/2"')
    page = odesweep.Model(**tables)._repr_html_()
    assert "<mfrac>" in page
    assert "<script>" not in page


def test_a_notebook_folds_the_attributes_of_results_only(monkeypatch):
    monkeypatch.setitem(sys.modules, "IPython", ipython := MagicMock())
    fold_attributes()
    kind, page = ipython.get_ipython().display_formatter.formatters["text/html"].for_type.call_args.args
    result, other = (page(kind(attrs={name: "1"})) for name in ("odesweep_version", "version"))
    assert other.count(" checked") == result.count(" checked") + 1
