"""The program in sweeps/opioid-counties."""

import itertools
import math
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pearsonr

from odesweep import InputError

nx = pytest.importorskip("networkx", reason="needs the extra papers")
pytest.importorskip("sklearn", reason="needs the extra papers")

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / "sweeps" / "opioid-counties"
sys.path.append(str(PROGRAM))

import census_columns  # noqa: E402
import county_files  # noqa: E402
import county_types  # noqa: E402
import rumour_centrality  # noqa: E402
import window_search  # noqa: E402
import yearly_reports  # noqa: E402

DATA = os.environ.get("ODESWEEP_TEST_COUNTY_DATA")


def orders_of_spread(tree, source):
    """Try every order of the other nodes, and count those in which each touches an earlier one."""
    orders = ((source, *rest) for rest in itertools.permutations(set(tree) - {source}))
    return sum(all(set(tree[order[i]]) & set(order[:i]) for i in range(1, len(order))) for order in orders)


@pytest.mark.parametrize("size", range(2, 8))
def test_rumour_centrality_is_the_number_of_orders_on_every_small_tree(size):
    for tree in nx.nonisomorphic_trees(size):
        for source in tree:
            found = math.exp(rumour_centrality.log_centrality(tree, source, trees=2))
            assert found == pytest.approx(orders_of_spread(tree, source))


@given(st.permutations(list(nx.petersen_graph().edges)))
def test_the_order_of_the_edges_decides_nothing(edges):
    def centrality(listed):
        return rumour_centrality.log_centrality(nx.Graph([*listed, (0, 7), (2, 9)]), 0, trees=5)

    assert centrality(edges) == pytest.approx(centrality(sorted(edges)))


def test_the_middle_of_a_row_of_counties_is_its_source_whatever_the_counts():
    row = [21001, 21003, 21005, 21007, 21009, 21011, 21013]
    heroin = pd.DataFrame({"state": "KY", "county": row, "reports": [90, 1, 1, 1, 1, 0, 5]})
    ranking = rumour_centrality.ranking(nx.path_graph(row), heroin)
    assert np.exp(ranking["centrality"]).tolist() == pytest.approx([1, 4, 6, 4, 1, np.nan], nan_ok=True)
    assert (ranking["centrality_rank"].idxmin(), ranking["reports_rank"].idxmin()) == (21005, 21001)


@pytest.mark.parametrize("step", [1, 6])
def test_window_correlations_are_pearsons(step):
    curve, series = np.split(np.random.default_rng(0).normal(size=68), [60])
    windows = [curve[start::step][:8] for start in range(60 - 7 * step)]
    expected = [pearsonr(window, series).statistic for window in windows]
    np.testing.assert_allclose(window_search.correlations(curve, series, step), expected)


def test_columns_are_matched_by_meaning_when_labels_and_places_change():
    households = {"HOUSEHOLDS BY TYPE - Total households": 900}
    old = [
        ("AGE - Under 18 years", 1),
        ("AGE - With a disability", 2),
        ("AGE - 65 years and over", 3),
        ("AGE - With a disability", 4),
        ("FAMILY - With own children under 18 years", 5),
        ("ENTRY - Entered before 2000", 6),
    ]
    new = [
        ("ENTRY - Entered before 2010", 7),
        ("FAMILY - All families - With own children of the householder under 18 years", 5),
        ("AGE - 65 years and over", 3),
        ("AGE - 65 years and over - With a disability", 4),
        ("AGE - Under 18 years", 1),
        ("AGE - Under 18 years - With a disability", 2),
    ]

    def census(columns):
        labels, values = zip(*households.items(), *columns, strict=True)
        return county_files.Census(pd.Series(), pd.DataFrame([values], [21001], labels))

    matched = census_columns.by_meaning({2010: census(old), 2016: census(new)})
    assert matched.dropna(axis="columns").values.tolist() == [[900, 1, 2, 3, 4, 5]] * 2
    assert matched.shape == (2, 8)


def test_the_filters_drop_what_the_paper_names_and_planted_types_are_found():
    random, planted = np.random.default_rng(0), np.repeat([1, 2, 3], 30)
    columns = {f"type {n}": 20 + 30 * (planted == n) + random.normal(size=90) for n in (1, 2, 3)}
    columns |= {
        census_columns.HOUSEHOLDS: 1000.0 * planted**3,
        "missing": np.where(np.arange(90) < 15, 50, np.nan),
        "rare": random.uniform(0, 4, 90),
        "in small counties only": 50.0 * (planted == 1),
        "copy": 100 - columns["type 1"],
    }
    table = pd.DataFrame(columns).rename_axis("county")
    stages = list(county_types.filters(pd.concat({2010: table}, names=["year"])).values())
    stages.append(county_types.uncorrelated(stages[-1]))
    dropped = [name for a, b in itertools.pairwise(stages) for name in a.columns.difference(b.columns)]
    assert dropped == list(columns)[3:]
    assert (
        county_types.split(stages[-1], table[census_columns.HOUSEHOLDS]).labels.tolist() == planted.tolist()
    )


@pytest.mark.parametrize(
    "content",
    [
        b'"county_name"\t"id"\t"next"\t"next_id"\n"A, KY"\t21001\t"B"\t21003\n"A, KY"\t21001\t"C"\t39001\n',
        b'"Do\xf1a, NM"\t35013\t"D"\t35017\n\t\t"E"\t21005\n"A"\t21001\t"A"\t21001\n\t\t"B"\t21003\n\t\t"C"\t39001\n',
        b"County Name|County GEOID|Neighbor Name|Neighbor GEOID\r\nA|21001|B|21003\r\nA|21001|C|39001\r\n",
    ],
)
def test_each_layout_of_the_borders_is_read(tmp_path, content):
    (tmp_path / "borders.txt").write_bytes(content)
    assert list(county_files.read_borders(tmp_path / "borders.txt").edges) == [(21001, 21003), (21001, 39001)]


@pytest.mark.parametrize("name", ["reports.csv", "reports.xlsx"])
def test_reports_are_summed_by_state_and_silent_counties_are_counted(tmp_path, name):
    rows = [(2010, 21001, "Heroin", "1,200"), (2010, 21001, "Codeine", 3), (2011, 39001, "Heroin", 4)]
    table = pd.DataFrame(rows, columns=["YYYY", "FIPS_Combined", "SubstanceName", "DrugReports"])
    (table.to_csv if name.endswith("csv") else table.to_excel)(tmp_path / name)
    reports = county_files.read_reports(tmp_path / name)
    assert yearly_reports.by_state(reports).values.tolist() == [[1203, 0], [0, 4]]
    census = {2010: county_files.Census(pd.Series("", [21001, 21003, 39001]), pd.DataFrame())}
    assert yearly_reports.counties_with_none(reports, census).values.tolist() == [[1, 2], [1, 0]]
    with pytest.raises(InputError, match="nothing for KY in 2011"):
        county_files.check_coverage(reports, nx.Graph(), census)


def test_a_census_cell_is_a_number_or_one_of_the_bureaus_marks(tmp_path):
    path = tmp_path / "census.csv"
    header = "GEO.id2,GEO.display-label,HC01,HC03,HC03\nId2,Geography,Estimate; A - a,Percent; A - a,Percent; B - b\n"
    path.write_text(f'{header}21001,"Adair County, Kentucky",7,68.8,(X)\n')
    names, percent = county_files.read_census(path)
    assert names[21001] == "Adair County"
    assert percent.loc[21001].to_dict() == pytest.approx({"A - a": 68.8, "B - b": np.nan}, nan_ok=True)
    path.write_text(f"{header}21001,Adair,7,6x.8,(X)\n")
    with pytest.raises(InputError, match="row 3, column 'Percent; A - a': '6x"):
        county_files.read_census(path)


def test_missing_files_are_named_with_where_to_get_them(python, tmp_path):
    (tmp_path / "county_adjacency.txt").touch()
    finished = python(PROGRAM, tmp_path)
    missing, _, advice = finished.stderr.partition("The drug reports")
    assert finished.returncode == 2 and "Traceback" not in finished.stderr
    assert "MCM_NFLIS_Data" in missing and "ACS_16" in missing and "adjacency" not in missing
    assert "comap.com" in advice and "census.gov" in advice


@pytest.mark.skipif(not DATA, reason="set ODESWEEP_TEST_COUNTY_DATA to the folder with the county data")
def test_the_real_files_give_what_the_page_reports(python, tmp_path):
    finished = python(PROGRAM, Path(DATA).absolute(), "--out", "figures")
    assert (finished.returncode, finished.stderr) == (0, "")
    printed = finished.stdout
    assert "24,062 rows on 461 counties" in printed and "of 463 counties" in printed
    # From a search of SciPy's solution.
    best = re.findall(r"^\w\w +1 +\S+ +(0\.\d+) +\d+ +(\S+)", printed, re.MULTILINE)
    assert [float(model) for model, _ in best] == pytest.approx([0.87, 0.995, 0.97, 0.59, 0.94], abs=0.005)
    assert float(best[0][1]) == pytest.approx(0.87, abs=0.015)
    assert re.search(r"Bedford County +VA +142 ", printed)
    assert len(list((tmp_path / "figures").glob("*.png"))) == 4

    page = (ROOT / "docs" / "papers" / "opioid-counties.md").read_text("utf-8")
    excerpts = re.findall(r"^```text\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert len(excerpts) >= 4
    for excerpt in excerpts:
        assert " ".join(excerpt.split()) in " ".join(printed.split())
