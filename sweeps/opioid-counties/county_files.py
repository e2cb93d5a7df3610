"""Finding and reading the drug reports, the census tables and the counties' borders."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from odesweep import InputError
from odesweep.support.files import read_text
from odesweep.tables.headers import Names
from odesweep.tables.numerals import NumberReader, tidy
from odesweep.tables.sheets import read_sheet

STATES = {21: "KY", 39: "OH", 42: "PA", 51: "VA", 54: "WV"}  # by FIPS code
REPORT_YEARS, CENSUS_YEARS = range(2010, 2018), range(2010, 2017)
BEDFORD_CITY = 51515  # in the census only until 2013
REPORTS = ("MCM_NFLIS_Data.csv", "MCM_NFLIS_Data.xlsx")
BORDERS = ("county_adjacency*.tsv", "county_adjacency*.txt")
LARGEST_BORDERS = 50 * 10**6  # bytes
# The Census Bureau's marks for an estimate that does not apply, or has too few cases.
NO_ESTIMATE = ("(X)", "-", "N")
WHERE_TO_GET = """\
The drug reports and the census tables are the data of problem C of COMAP's 2019 Mathematical Contest in Modeling:
    https://www.comap.com/undergraduate/contests/mcm/contests/2019/problems/
The counties' borders are the Census Bureau's:
    https://www2.census.gov/geo/docs/reference/county_adjacency.txt
Put them in the folder, and unpack every .zip file. Subfolders are searched too."""


class Files(NamedTuple):
    reports: Path
    borders: Path
    census: dict[int, Path]


def find_files(folder: Path) -> Files:
    wanted = [REPORTS, BORDERS, *((f"ACS_{year % 100}_5YR_DP02_with_ann.csv",) for year in CENSUS_YEARS)]
    found = {names: [path for name in names for path in sorted(folder.rglob(name))] for names in wanted}
    if missing := [" or ".join(names) for names, paths in found.items() if not paths]:
        problem = f"{folder} lacks" if folder.is_dir() else f"There is no folder {folder}. It should hold"
        raise InputError("\n    ".join([f"{problem}:", *missing]) + f"\n{WHERE_TO_GET}")
    reports, borders, *census = (paths[0] for paths in found.values())
    return Files(reports, borders, dict(zip(CENSUS_YEARS, census, strict=True)))


class Cells:
    """A table as text, indexed by the row numbers that an editor shows."""

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        self.path, names = path, Names(required, "a column of the published file")
        sheet = read_sheet(path, names)
        header = [(names.matching(text) or [text])[0] for text in map(tidy, sheet.header)]
        for name in required:
            if header.count(name) != 1:
                raise InputError(
                    f"{path} needs one column {name}, and has {header.count(name)}.\n{WHERE_TO_GET}"
                )
        rows = {}
        for number, row in enumerate(sheet.rows, sheet.first_row):
            cells = list(map(tidy, row))
            if any(cells[len(header) :]):
                raise InputError(f"{path}, row {number} has more cells than the header. Check its quotes.")
            if any(cells):
                rows[number] = (cells + [""] * len(header))[: len(header)]
        if not rows:
            raise InputError(f"{path} has no rows below its header.\n{WHERE_TO_GET}")
        self.text = pd.DataFrame(list(rows.values()), list(rows), header, dtype=object)
        self.reader = NumberReader(point_is_usual=sheet.point_is_usual)

    def numbers(self, column: pd.Series, missing: Sequence[str] = ()) -> pd.Series:
        given = column[~column.isin(missing)]
        if given.empty:
            return pd.Series(np.nan, column.index)
        values = self.reader.read(
            given.tolist(), lambda at: f"{self.path}, row {given.index[at]}, column '{column.name}'"
        )
        return pd.Series(values, given.index).reindex(column.index)

    def counts(self, name: str) -> pd.Series:
        """Here 1,234 can only be a whole number."""
        column = self.text[name].str.replace(r"(?<=\d),(?=\d{3}(,|$))", "", regex=True)
        values = self.numbers(column)
        for row in values.index[(values < 0) | (values % 1 != 0)]:
            raise InputError(f"{self.path}, row {row}: {name} must be a whole number, got {column[row]}.")
        return values.astype(int)


def state_of(county: int) -> str | None:
    return STATES.get(county // 1000)


def read_reports(path: Path) -> pd.DataFrame:
    """A row for each year, county and substance."""
    cells = Cells(path, ("YYYY", "FIPS_Combined", "SubstanceName", "DrugReports"))
    counties = cells.counts("FIPS_Combined")
    reports = pd.DataFrame(
        {
            "year": cells.counts("YYYY"),
            "state": counties.map(state_of),
            "county": counties,
            "substance": cells.text["SubstanceName"].str.normalize("NFKC").str.casefold().str.strip("."),
            "reports": cells.counts("DrugReports"),
        }
    )
    cells.reader.finish()
    for row in reports.index[reports["state"].isna()]:
        raise InputError(f"{path}, row {row}: {counties[row]} is no county of {', '.join(STATES.values())}.")
    return reports.reset_index(drop=True)


class Census(NamedTuple):
    """One year's table, by county. The columns of `percent` are the file's own labels, which can repeat."""

    names: pd.Series
    percent: pd.DataFrame


def read_census(path: Path) -> Census:
    cells = Cells(path, ("Id2", "Geography"))
    columns = [column for label, column in cells.text.items() if label.casefold().startswith("percent;")]
    if not columns:
        raise InputError(f"{path} has no column whose label begins 'Percent;'.\n{WHERE_TO_GET}")
    counties = pd.Index(cells.counts("Id2"), name="county")
    for county in counties[counties.duplicated()]:
        raise InputError(f"{path} lists county {county} twice. Keep one row.")
    percent = pd.concat([cells.numbers(column, NO_ESTIMATE) for column in columns], axis="columns")
    percent.columns = [column.name.partition(";")[2].strip() for column in columns]
    cells.reader.finish()
    names = cells.text["Geography"].str.rsplit(",", n=1).str[0]
    return Census(names.set_axis(counties), percent.set_axis(counties))


def read_borders(path: Path) -> nx.Graph:
    """The counties of the five states, joined where they touch.

    The Bureau has changed the layout over the years, but a line always holds the codes of a county and its
    neighbour, or only the neighbour's, below a line that gave both.
    """
    graph, county = nx.Graph(), None
    for line in read_text(path, limit=LARGEST_BORDERS).splitlines():
        codes = [int(code) for code in re.findall(r"(?<![\d.])\d{4,5}(?!\d)", line)]
        county = codes[0] if len(codes) > 1 else county
        if codes and county and state_of(county):
            neighbour = codes[:2][-1]
            graph.add_node(county)
            if neighbour != county and state_of(neighbour):
                graph.add_edge(county, neighbour)
    if not graph.number_of_edges():
        raise InputError(
            f"{path} joins no two counties of the five states by their FIPS codes.\n{WHERE_TO_GET}"
        )
    return graph


def check_coverage(reports: pd.DataFrame, borders: nx.Graph, census: dict[int, Census]) -> None:
    """Refuse a file that was cut short, since what it lacks would count as no reports or no neighbours."""
    present = set(zip(reports["state"], reports["year"], strict=True))
    for state, year in itertools.product(STATES.values(), REPORT_YEARS):
        if (state, year) not in present:
            raise InputError(f"The drug reports have nothing for {state} in {year}.\n{WHERE_TO_GET}")
    lists = {"The table of borders": borders} | {f"The census of {y}": c.names for y, c in census.items()}
    for source, counties in lists.items():
        for county in sorted(set(reports["county"]) - {BEDFORD_CITY}):
            if county not in counties:
                raise InputError(f"{source} lacks county {county}, which has drug reports.\n{WHERE_TO_GET}")
