"""Matching the census columns of different years by what they mean.

Their codes shift from year to year, and in 2013 most labels gained the headings above them. What stays is a
label's topic and its last part.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd
from county_files import Census

from odesweep import InputError

REWORDINGS = {
    " of the civilian noninstitutionalized population": "",
    " of the householder": "",
    "grandparents responsible for grandchildren": "responsible for grandchildren",
}
HOUSEHOLDS = "households by type: total households"


def meanings(labels: Sequence[str]) -> list[str]:
    """A last part that repeats, such as "with a disability", belongs to the nearest above it that does not."""
    ends = []
    for label in labels:
        text = " ".join(label.casefold().split())
        for longer, shorter in REWORDINGS.items():
            text = text.replace(longer, shorter)
        parts = text.split(" - ")
        ends.append((parts[0], parts[-1]))
    counts, heading, found = Counter(ends), "", []
    for topic, last in ends:
        if counts[topic, last] == 1:
            heading = last
        found.append(f"{topic}: {last}" if heading == last else f"{topic}: {heading}, {last}")
    return found


def by_meaning(years: Mapping[int, Census]) -> pd.DataFrame:
    """A row for each year and county, and a column for each meaning. It is NaN where a year did not ask."""
    tables = {}
    for year, census in years.items():
        table = tables[year] = census.percent.set_axis(meanings(census.percent.columns), axis="columns")
        for meaning in table.columns[table.columns.duplicated()]:
            raise InputError(
                f"The census of {year} has two columns for '{meaning}'. Use the file as published."
            )
        if HOUSEHOLDS not in table:
            raise InputError(f"The census of {year} has no column for '{HOUSEHOLDS}'. Use table DP02.")
    return pd.concat(tables, names=["year", "county"])
