"""Section 3.2.1: filter the census columns, reduce them by PCA, and split the counties by k-means."""

from typing import NamedTuple

import pandas as pd
from census_columns import HOUSEHOLDS
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

TYPES = 3
# The paper gives neither of these two.
CORRELATION_LIMIT = 0.8
VARIANCE_KEPT = 0.95


class Types(NamedTuple):
    labels: pd.Series
    """From 1, in order of the median number of households."""
    scores: pd.DataFrame
    """The principal components of each county."""
    explained: list[float]


def county_means(census: pd.DataFrame) -> pd.DataFrame:
    """Over the years, for the counties that exist in all of them."""
    counties = census.groupby("county")
    return counties.mean()[counties.size() == census.index.get_level_values("year").nunique()]


def filters(census: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What is left after each of the paper's filters but the last, in its order."""
    means = county_means(census)
    is_big = means[HOUSEHOLDS] > means[HOUSEHOLDS].mean()
    rules = {
        # The tables repeat a group's size in its percent column.
        "without head counts": ~(means.max() > 100),
        "at most 80% missing": census.isna().mean() <= 0.8,
        "80th percentile at least 5%": means.quantile(0.8) >= 5,
        "big counties hold at least 5%": means[is_big].sum() >= 0.05 * means.sum(),
    }
    stages = {"percent columns": means}
    for name, kept in rules.items():
        means = stages[name] = means.loc[:, kept[means.columns]]
    return stages


def uncorrelated(table: pd.DataFrame, limit: float = CORRELATION_LIMIT) -> pd.DataFrame:
    """Going from left to right, keep each column that varies and is not too like one already kept."""
    likeness = table.corr().abs()
    kept: list[str] = []
    for name in table.columns[table.std() > 0]:
        if not (likeness.loc[name, kept] > limit).any():
            kept.append(name)
    return table[kept]


def standardised(table: pd.DataFrame) -> pd.DataFrame:
    """A county with no value in any year gets the mean."""
    return ((table - table.mean()) / table.std()).fillna(0)


def _clusters(scores: pd.DataFrame, count: int, seed: int) -> pd.Series:
    return pd.Series(KMeans(count, n_init=50, random_state=seed).fit_predict(scores), scores.index)


def split(table: pd.DataFrame, households: pd.Series, seed: int = 0) -> Types:
    pca = PCA(VARIANCE_KEPT, svd_solver="full")
    scores = pd.DataFrame(pca.fit_transform(standardised(table)), table.index)
    clusters = _clusters(scores, TYPES, seed)
    order = households.groupby(clusters).median().rank(method="first").astype(int)
    return Types(clusters.map(order).rename("type"), scores, pca.explained_variance_ratio_.tolist())


def silhouettes(scores: pd.DataFrame, counts: range, seed: int = 0) -> dict[int, float]:
    """Near 1 for well separated groups, and near 0 for one cloud cut into parts."""
    return {count: silhouette_score(scores, _clusters(scores, count, seed)) for count in counts}
