"""Reports of opioids by state and year, and the counties that have none."""

import pandas as pd
from county_files import Census, state_of


def by_state(reports: pd.DataFrame) -> pd.DataFrame:
    return reports.pivot_table("reports", "state", "year", aggfunc="sum", fill_value=0)


def counties_with_none(reports: pd.DataFrame, census: dict[int, Census]) -> pd.DataFrame:
    """Of the counties in that year's census, or in the nearest year's."""
    counts = {}
    for year, rows in reports[reports["reports"] > 0].groupby("year"):
        counties = census[min(census, key=lambda other: abs(other - year))].names.index
        is_silent = pd.Series(~counties.isin(rows["county"]), counties.map(state_of))
        counts[year] = is_silent.groupby(level=0).sum()
    return pd.DataFrame(counts).rename_axis(index="state", columns="year")
