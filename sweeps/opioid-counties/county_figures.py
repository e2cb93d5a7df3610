"""The program's figures."""

from typing import Any

import numpy as np
import pandas as pd
from county_types import Types
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from rumour_centrality import PAPER

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
LABEL: dict[str, Any] = {
    "textcoords": "offset points",
    "parse_math": False,
    "path_effects": [withStroke(linewidth=3, foreground="white")],
}


def _panels(count: int, width: float = 4.6) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(count * width, 3.6), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
    return figure, panels


def yearly(reports: pd.DataFrame, silent: pd.DataFrame) -> Figure:
    figure, panels = _panels(2)
    for axes, table, title in zip(
        panels, (reports, silent), ("Opioid reports", "Counties with none"), strict=True
    ):
        axes.plot(table.T, marker="o", markersize=4, label=list(table.index))
        axes.set(title=title, xlabel="year", ylim=(0, None))
    panels[0].legend(frameon=False)
    return figure


def windows(curve: np.ndarray, best: pd.DataFrame, years: int) -> Figure:
    figure, (over_time, compared) = _panels(2)
    over_time.plot(curve, color="0.7", linewidth=1)
    for (state, step), start in best["from t"].items():
        if step == 1:
            times = np.arange(start, start + years)
            over_time.plot(times, curve[times], marker="o", markersize=3, label=state)
    over_time.set(title="Each state's best window", xlabel="time", ylabel="discovered addicts, U2")
    over_time.legend(frameon=False, ncols=2)
    names = [state if step == 1 else f"{state},\nstep {step}" for state, step in best.index]
    for column, marker in {"model": "o", "random reports": "x", "random curve": "+", "paper": "_"}.items():
        compared.plot(names, best[column], marker, markersize=9, markeredgewidth=1.5, label=column)
    compared.set(title="Best correlation")
    compared.legend(frameon=False)
    return figure


def sources(ranking: pd.DataFrame, names: pd.Series, period: str) -> Figure:
    states = ranking.dropna().groupby("state")
    figure, panels = _panels(max(len(states), 1), width=2.3)
    for axes, (state, counties) in zip(panels, states, strict=False):
        axes.scatter(counties["reports"], counties["centrality"], s=10, color="0.7")
        marked = {counties["centrality"].idxmax(): COLOURS[0]}
        marked |= {county: COLOURS[1] for county in PAPER if county in counties.index}
        for county, colour in marked.items():
            place = counties.loc[county, ["reports", "centrality"]].tolist()
            side = "right" if place[0] ** 2 > counties["reports"].max() else "left"
            axes.scatter(*place, color=colour)
            name = names.get(county, str(county)).removesuffix(" County")
            axes.annotate(name, place, (0, 5), ha=side, color=colour, **LABEL)
        axes.set(title=state, xscale="log", ymargin=0.1)
    figure.supxlabel(f"heroin reports, {period}", fontsize="medium")
    panels[0].set_ylabel("ln of rumour centrality")
    figure.suptitle("The most central county (blue), and the paper's sources (orange)")
    return figure


def types(found: Types, rates: pd.DataFrame) -> Figure:
    figure, (cloud, over_time) = _panels(2)
    for label, scores in found.scores.groupby(found.labels):
        cloud.scatter(scores[0], scores[1], s=9, label=f"type {label} ({len(scores)})")
    first, second = (
        f"component {n} ({share:.0%} of variance)" for n, share in enumerate(found.explained[:2], 1)
    )
    cloud.set(title="Three types of county", xlabel=first, ylabel=second)
    figure.legend(loc="outside right center", frameon=False, markerscale=2)
    over_time.plot(rates.T, marker="o", markersize=4)
    over_time.set(title="Opioid reports for 10,000 households", xlabel="year", ylim=(0, None))
    return figure
