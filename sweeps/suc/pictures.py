"""The maps of where SUC(I) settles, with the paper's safe ranges drawn on them."""

from collections.abc import Callable

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

DISCOVERED = ["u21", "u22", "u23"]
SAFE = {"d1": (0, 0.2), "r1": (0, 0.3), "beta1": (15, 25), "beta2": (15, 25)}
LABELS = {
    "settling-d1-r": ("d₁", "r₁ = r₂ = r₃"),
    "settling-beta-d1": ("β₁ = β₂ = β₃", "d₁"),
    "settling-betas": ("β₁", "β₂ = β₃"),
}


def settling(result_of: Callable[[str], xr.Dataset]) -> Figure:
    figure = Figure(figsize=(11, 3.9), dpi=110, layout="constrained")
    for axes, (study, (x_label, y_label)) in zip(figure.subplots(1, 3), LABELS.items(), strict=True):
        addicts = result_of(study)["steady_state"].sel(state=DISCOVERED).sum("state", skipna=False)
        x, y = addicts.dims
        mesh = axes.pcolormesh(addicts[x], addicts[y], addicts.T / 1e6, vmin=0, vmax=1.7)
        (left, right), (bottom, top) = SAFE[x], SAFE[y]
        axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, fill=False, color="red", lw=1.8))
        axes.set(xlabel=x_label, ylabel=y_label, facecolor="0.85", ylim=addicts[y].values[[0, -1]])
    figure.colorbar(mesh, ax=figure.axes, label="discovered addicts, in millions", extend="max", pad=0.02)
    figure.suptitle("Where SUC(I) settles. Red: the paper's safe ranges. Grey: it does not settle.")
    return figure


PICTURES = {"settling.png": settling}
