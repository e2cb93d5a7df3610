"""The four parts of the analysis. Each prints what it finds, and returns its figure."""

import county_figures
import county_types
import networkx as nx
import pandas as pd
import rumour_centrality
import window_search
import yearly_reports
from census_columns import HOUSEHOLDS
from county_files import Census
from matplotlib.figure import Figure
from sklearn.metrics import adjusted_rand_score

OTHER_LIMITS = (0.6, 0.7, 0.9)
TRAITS = 3


def _show(title: str, table: pd.DataFrame | pd.Series, digits: int = 3) -> None:
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='-')}")


def yearly(reports: pd.DataFrame, census: dict[int, Census]) -> Figure:
    totals, silent = yearly_reports.by_state(reports), yearly_reports.counties_with_none(reports, census)
    _show(f"Opioid reports, from {len(reports):,} rows on {reports['county'].nunique()} counties", totals)
    _show("Counties with no opioid report", pd.concat([silent, silent.sum().to_frame("all").T]))
    return county_figures.yearly(totals, silent)


def windows(reports: pd.DataFrame) -> Figure:
    curve, totals = window_search.model_curve(), yearly_reports.by_state(reports)
    best = window_search.best_windows(curve, totals)
    _show("Best correlation of the yearly reports with a window of the model's curve", best)
    print(
        f"random: the median of the same search on {window_search.WALKS:,} random walks, in place of the reports\n"
        "or of the curve. as good: the share of those that reach the model's correlation."
    )
    return county_figures.windows(curve, best, totals.shape[1])


def sources(reports: pd.DataFrame, borders: nx.Graph, names: pd.Series) -> Figure:
    heroin = reports[reports["substance"] == "heroin"]
    first, last = reports["year"].min(), reports["year"].max()
    whole = f"{first} to {last}"
    periods = {whole: heroin, str(first): heroin[heroin["year"] == first]}
    rankings = {period: rumour_centrality.ranking(borders, rows) for period, rows in periods.items()}
    for period, ranking in rankings.items():
        ranking = ranking.assign(in_paper=ranking.index.isin(rumour_centrality.PAPER))
        shown = ranking[ranking["in_paper"] | (ranking["centrality_rank"] <= 2)]
        shown = shown.sort_values(["state", "centrality_rank"]).rename(index=names.to_dict())
        title = f"Counties with heroin reports in {period}: the two most central, and the paper's sources"
        _show(title, shown.rename(columns=lambda column: column.replace("_", " ")), digits=1)
    return county_figures.sources(rankings[whole], names, whole)


def types(reports: pd.DataFrame, census: pd.DataFrame) -> Figure:
    stages = county_types.filters(census)
    means, *_, filtered = stages.values()
    households, table = means[HOUSEHOLDS], county_types.uncorrelated(filtered)
    found = county_types.split(table, households)
    stages |= {f"correlations at most {county_types.CORRELATION_LIMIT}": table}
    stages |= {f"components for {county_types.VARIANCE_KEPT:.0%} of the variance": found.scores}
    _show(
        f"Census dimensions of {len(table)} counties", pd.Series({k: v.shape[1] for k, v in stages.items()})
    )

    sizes = households.groupby(found.labels)
    totals = reports.assign(type=reports["county"].map(found.labels).astype("Int64"))
    rates = 1e4 * totals.pivot_table("reports", "type", "year", aggfunc="sum").div(sizes.sum(), axis="index")
    summary = pd.DataFrame({"counties": sizes.size(), "median households": sizes.median()})
    _show("County types", summary, digits=0)
    _show("Opioid reports for 10,000 households", rates, digits=1)
    for label, offsets in county_types.standardised(table).groupby(found.labels).mean().iterrows():
        traits = table[offsets.abs().nlargest(TRAITS).index]
        compared = pd.DataFrame({"this type": traits[found.labels == label].mean(), "all": traits.mean()})
        _show(f"What marks type {label}, in percent", compared, digits=1)

    _show(
        "Silhouette for each number of types", pd.Series(county_types.silhouettes(found.scores, range(2, 7)))
    )
    others = {}
    for limit in OTHER_LIMITS:
        columns = county_types.uncorrelated(filtered, limit)
        other = county_types.split(columns, households)
        agreement = adjusted_rand_score(found.labels, other.labels)
        others[limit] = (columns.shape[1], other.scores.shape[1], agreement)
    header = ["columns", "components", "adjusted Rand index"]
    _show("With other limits on correlation", pd.DataFrame.from_dict(others, orient="index", columns=header))
    return county_figures.types(found, rates)
