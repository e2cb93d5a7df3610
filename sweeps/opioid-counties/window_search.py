"""Table 1: the window of the model's curve that best follows a state's reports, and what chance achieves."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import odesweep

T_END = 200
WALKS = 2000
# The paper's correlation for each state and step between a window's points. Only Virginia's step is not 1.
PAPER = {
    ("KY", 1): 0.90,
    ("OH", 1): 0.99,
    ("PA", 1): 0.90,
    ("VA", 1): np.nan,
    ("VA", 6): 0.89,
    ("WV", 1): 0.97,
}


def model_curve() -> np.ndarray:
    """The discovered addicts of the SUC model, at each whole time."""
    result = odesweep.solve("suc", times=np.arange(T_END + 1), rtol=1e-10, method="rk45", progress=False)
    return result["trajectory"].sel(state="U2").values


def _unit(values: np.ndarray) -> np.ndarray:
    """Centred, and of length 1 along the last axis. What is constant correlates with nothing."""
    centred = values - values.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.divide(centred, length, out=np.zeros_like(centred), where=length > 0)


def correlations(curves: np.ndarray, series: np.ndarray, step: int = 1) -> np.ndarray:
    """Pearson's correlation of the window that begins at each point of the curves, with each series."""
    windows = sliding_window_view(curves, (series.shape[-1] - 1) * step + 1, axis=-1)[..., ::step]
    return _unit(windows) @ _unit(series).T


def _walks(length: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=(WALKS, length)).cumsum(axis=1)


def best_windows(curve: np.ndarray, yearly: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Beside each correlation, what the search finds with random walks in place of the reports or the curve."""
    false_reports, false_curves = _walks(yearly.shape[1], seed), _walks(len(curve), seed)
    rows = {}
    for (state, step), stated in PAPER.items():
        series = yearly.loc[state].to_numpy(float)
        found = correlations(curve, series, step)
        by_chance = {
            "reports": correlations(curve, false_reports, step).max(axis=0),
            "curve": correlations(false_curves, series, step).max(axis=1),
        }
        row = rows[state, step] = {"paper": stated, "model": found.max(), "from t": found.argmax()}
        for replaced, best in by_chance.items():
            row[f"random {replaced}"] = np.median(best)
            row[f"{replaced} as good"] = np.mean(best >= found.max())
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["state", "step"])
