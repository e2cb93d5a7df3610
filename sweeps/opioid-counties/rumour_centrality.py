"""Where a spread began, by the rumour centrality of Shah and Zaman (2010).

A node's centrality in a tree is the number of orders in which a spread from it could have reached every node:
n! over the product of the sizes of the subtrees. In a graph with cycles, a breadth-first tree stands in.
"""

import math
import random
from collections.abc import Hashable

import networkx as nx
import pandas as pd
from county_files import STATES

TREES = 100
PAPER = (
    21111,
    39035,
    39061,
    42101,
    51019,
    54039,
)  # Jefferson, Cuyahoga, Hamilton, Philadelphia, Bedford, Kanawha


def log_centrality(graph: nx.Graph, source: Hashable, trees: int = TREES, seed: int = 0) -> float:
    """The mean over random breadth-first trees, so that the order of the edges decides nothing."""
    depth = nx.single_source_shortest_path_length(graph, source)
    deepest_first = sorted(depth.keys() - {source}, key=lambda node: (-depth[node], node))
    parents = {node: sorted(n for n in graph[node] if depth[n] < depth[node]) for node in deepest_first}
    choose, total = random.Random(seed).choice, 0.0
    for _ in range(trees):
        sizes = dict.fromkeys(depth, 1)
        for node in deepest_first:
            sizes[choose(parents[node])] += sizes[node]
        total += sum(map(math.log, sizes.values()))
    return math.lgamma(len(depth) + 1) - total / trees


def ranking(borders: nx.Graph, heroin: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Each county with reports, ranked in its state. Only the largest connected group has a centrality."""
    table = heroin.groupby(["state", "county"])["reports"].sum().loc[lambda n: n > 0].reset_index("state")
    scores: dict[int, float] = {}
    for state in STATES.values():
        reached = borders.subgraph(table.index[table["state"] == state])
        group = reached.subgraph(max(nx.connected_components(reached), key=len, default=())).copy()
        scores |= {county: log_centrality(group, county, seed=seed) for county in group}
    table["centrality"] = pd.Series(scores, dtype=float)
    states = table.groupby("state")
    return table.assign(
        centrality_rank=states["centrality"].rank(method="min", ascending=False).astype("Int64"),
        connected=states["centrality"].transform("count"),
        reports_rank=states["reports"].rank(method="min", ascending=False).astype(int),
    )
