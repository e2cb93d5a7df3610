"""Units and switches on their way from a table, a keyword or a flag to a result."""

import numpy as np
import pandas as pd
import pytest

import odesweep
from odesweep import Model

TANK = Model(parameters={"k": 1, "u": 1, "on": 1}, states={"x": 0}, equations={"x": "on*u - k*x"})


def filled(k, u):
    return np.array(u) / k * (1 - np.exp(-np.array(k)))


def final(source=TANK, **keywords):
    return odesweep.solve(source, times=[1], **keywords).trajectory.values.ravel()


@pytest.mark.parametrize(
    ("text", "k", "u"),
    [
        ("parameter,value\nk,0.5\nu,2\n", [0.5], [2]),
        ("meaning,symbol,value,unit\nloss,k,0.5,1/h\nfeed,u,2,mg/h\n", [0.5], [2]),
        ("k (1/h),u (mg/h)\n0.5,2\n1,3\n", [0.5, 1], [2, 3]),
        ("k,on\n1,TRUE\n1,FALSE\n", [1, 1], [1, 0]),
    ],
)
def test_a_table_as_people_write_it_gives_its_runs(tmp_path, text, k, u):
    (tmp_path / "sets.csv").write_text(text)
    np.testing.assert_allclose(final(table=tmp_path / "sets.csv"), filled(k, u), rtol=1e-5)


@pytest.mark.parametrize(
    ("keywords", "on"),
    [
        ({"table": pd.DataFrame({"on": [True, False]})}, [1, 0]),
        ({"vary": {"on": [True, False]}}, [1, 0]),
        ({"vary": {"on": np.array([False, True])}}, [0, 1]),
        ({"set": {"on": False}}, [0]),
        ({"set": {"on": np.False_}}, [0]),
        ({"set": {"on": "FALSE"}}, [0]),
    ],
)
def test_a_switch_is_one_or_zero(keywords, on):
    np.testing.assert_allclose(final(**keywords), filled(1, on), rtol=1e-5)


def test_a_declared_name_comes_before_the_word_for_a_switch():
    model = Model(parameters={"true": 3, "on": 0}, states={"x": 0}, equations={"x": "on"})
    assert final(model, set={"on": "true"}) == pytest.approx([3])


def test_flags_take_switches(cli, tmp_path):
    flags = "--vary beta=true,false --set sigma=False --times 1 --out switched.h5"
    assert cli("run", "lorenz", *flags.split()).returncode == 0
    with odesweep.open_result(tmp_path / "switched.h5") as result:
        assert list(result["beta"].values) == [1, 0] and "sigma = 0.0" in result.attrs["study"]
    [header, row] = cli("export", "switched.h5", "--at", "beta=false").stdout.splitlines()
    assert float(row.split(",")[header.split(",").index("beta")]) == 0
    assert "Warning: `at` asks for beta = 9" in cli("export", "switched.h5", "--at", "beta=9").stderr


def test_units_stay_with_a_result_that_is_run_again(tmp_path):
    table, path = {"k (1/h)": np.linspace(1, 2, 1001), "u [days]": np.ones(1001)}, tmp_path / "first.h5"
    with odesweep.solve(TANK, table=table, times=[1], out=path) as result:
        assert (result["k"].attrs["units"], result["u"].attrs["units"]) == ("1/h", "days")
        assert result["u"].dtype == float
    again = odesweep.run(path, set={"u": 2})
    assert again["k"].attrs["units"] == "1/h"
    np.testing.assert_allclose(again.trajectory.values.ravel(), filled(table["k (1/h)"], 2), rtol=1e-5)


def test_a_fit_keeps_the_units_of_its_data():
    times = np.arange(1.0, 6)
    result = odesweep.fit(TANK, {"Time (h)": times, "x (mg)": 2 - 2 * np.exp(-times / 2)}, {"k": [0.1, 2]})
    assert result.best.values == pytest.approx([0.5], rel=1e-5)
    assert [result[name].attrs["units"] for name in ("time", "observation", "observed")] == ["h", "h", "mg"]
