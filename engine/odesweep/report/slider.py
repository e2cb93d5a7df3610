"""The trajectories that a page carries for its sliders."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from odesweep_kernels.status import Status

from ..plots.drawing.canvas import MAX_PANELS
from ..plots.drawing.scales import scale_of
from ..plots.drawing.view import View, label_of
from ..results.codes import phrases
from ..typesetting.words import clipped

MOST_BYTES = 1_200_000
MOST_RUNS = 900
MOST_STOPS = 201
MOST_SAMPLED_NAMES = 24
# Times are given up, down to the fewer of these, before the runs fall below ENOUGH_RUNS.
FEWEST_TIMES, MOST_TIMES, ENOUGH_RUNS = 201, 2001, 40
VALUE_BYTES, NUMBER_BYTES = 16 / 3, 24  # as base64, and as JSON
OVERHEAD = 6000  # bytes


def has_slider(result: Any) -> bool:
    """Of an h5py file or an xarray Dataset."""
    return "trajectory" in result and result["status"].size > 1 and result["time"].size > 1


def _stops(sizes: dict[str, int], runs: int) -> dict[str, int]:
    """How many values of each dimension to keep: as many of each, and what a short one leaves to the rest."""
    kept = {}
    for left, dim in zip(range(len(sizes), 0, -1), sorted(sizes, key=sizes.__getitem__), strict=True):
        kept[dim] = min(sizes[dim], MOST_STOPS, max(int(runs ** (1 / left) + 1e-9), min(runs, 2)))
        runs //= kept[dim]
    return {dim: kept[dim] for dim in sizes}


def _packed(values: np.ndarray) -> str:
    """The upper half of each float64: six digits, and unlike float32 the whole range."""
    bits = np.where(np.isfinite(values), values, np.nan).view(np.uint64)
    return base64.b64encode(((bits + (1 << 31)) >> 32).astype("<u4").tobytes()).decode()


def slider_data(result: xr.Dataset, free: int) -> dict[str, Any] | None:
    """What report.js needs, in at most `free` bytes, or None if two runs do not fit."""
    view, panels = View(result, "trajectory").state_panels(MAX_PANELS)
    free = min(free, MOST_BYTES) - OVERHEAD
    time_bytes = len(panels) * VALUE_BYTES
    times = free / (time_bytes * min(view.run_count, ENOUGH_RUNS) + NUMBER_BYTES)
    view = view.thin(["time"], int(np.clip(times, FEWEST_TIMES, MOST_TIMES)))
    time = view.data["time"]
    sampled = view.sampled[:MOST_SAMPLED_NAMES]
    run_bytes = time.size * time_bytes + NUMBER_BYTES * (2 + len(sampled))
    runs = min(int((free - time.size * NUMBER_BYTES) // run_bytes), MOST_RUNS)
    if runs < 2:
        return None
    if len(sampled) > 1:
        view = view.noting("Sampled or listed names move together: a slider orders the runs by its name.")
    stops = _stops({dim: result.sizes[dim] for dim in view.design}, runs)
    if "run" in stops and result["run"].attrs.get("design") == "sample":
        # Evenly spaced points of a Sobol sequence can all lie in one corner.
        view = view.thin(["run"], stops["run"])
    kept = {}
    for dim, count in stops.items():
        size = view.data.sizes[dim]
        kept[dim] = np.linspace(0, size - 1, min(count, size)).round().astype(int)
        if count < size:
            what = "runs" if dim == "run" else f"values of {clipped(label_of(result[dim]))}"
            view = view.noting(f"Thinned to {count:,} of {size:,} {what}.")

    # A run at a time, since HDF5 would read everything between indices on two axes.
    shape = [len(indices) for indices in kept.values()]
    places = [tuple(int(kept[dim][i]) for dim, i in zip(kept, at, strict=True)) for at in np.ndindex(*shape)]
    status = [int(view.data["status"].variable[place].values) for place in places]
    trajectory = view.data["trajectory"].variable[..., : len(panels)]
    curves = np.array([trajectory[place].values.T for place in places])
    controls = [
        {
            "name": clipped(label_of(view.data[name])),
            "axis": axis,
            "values": [view.data[name].variable[int(i)].values.item() for i in indices],
        }
        for axis, (dim, indices) in enumerate(kept.items())
        for name in (sampled or [dim] if dim == "run" else [dim])
    ]
    return {
        "shape": shape,
        "controls": controls,
        "states": [clipped(panel.label) for panel in panels],
        "times": time.values.tolist(),
        "logTime": scale_of(time) != "linear",
        "status": status,
        "firstFailure": int(Status.DIVERGED),
        "outcomes": {
            code: word for code, word in phrases(result["status"].attrs).items() if code != Status.OK
        },
        "curves": _packed(curves),
        "note": " ".join(view.noting_first(len(sampled), len(view.sampled), "sampled names").notes),
    }
