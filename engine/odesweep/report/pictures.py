"""Which pictures a result gets, and how they are made to fit."""

import base64
import io
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from markupsafe import Markup
from PIL import Image

from ..measures import variables as declarations
from ..plots import choose
from ..plots.drawing.canvas import DPI
from ..plots.drawing.colours import MAX_LEGEND_ENTRIES
from ..plots.drawing.framing import ROUNDING
from .templates import render

PHASE_STATES = 4
LEAST_PHASE_TIMES = 20
MOST_COMPARED_VALUES = 1 << 20
PHASE_INCHES = (4.7, 3.7)
PIXELS_PER_INCH = 92  # on the page
SMALLEST = 12_000  # bytes
# Scale and quality, tried in turn when the lossless picture is too large.
REDUCTIONS = ((1, 80), (0.75, 70), (0.6, 50), (0.45, 40), (0.3, 30))


@dataclass(frozen=True)
class Picture:
    variable: str
    phase: tuple[str, ...] | None = None
    states: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        return (
            f"the phase portrait of {', '.join(self.phase)}" if self.phase else f"the plot of {self.variable}"
        )


def _moving_states(trajectory: xr.DataArray) -> list[str]:
    stride = math.ceil(trajectory.size / MOST_COMPARED_VALUES)
    values = trajectory.isel(time=slice(None, None, stride)).values
    low, high = np.fmin.reduce(values, axis=-2), np.fmax.reduce(values, axis=-2)
    moves = (high > low) & ~np.isclose(low, high, rtol=ROUNDING, atol=0)
    return [str(name) for name in trajectory["state"].values[moves.reshape(-1, moves.shape[-1]).any(axis=0)]]


def _portraits(result: xr.Dataset) -> list[Picture]:
    few_runs = result["status"].size <= MAX_LEGEND_ENTRIES
    if "trajectory" not in result or not few_runs or result.sizes["time"] < LEAST_PHASE_TIMES:
        return []
    states = _moving_states(result["trajectory"])
    if len(states) > PHASE_STATES:
        # Neighbours in a long list tend to be alike, such as one compartment in several groups.
        states = [states[0], states[len(states) // 2], states[-1]]
    return [Picture("trajectory", pair) for pair in itertools.combinations(states, 2)]


def pictures_of(result: xr.Dataset, has_failures: bool) -> list[Picture]:
    """In order of importance."""
    declared = choose.pictures()
    variables = list(declared)
    if result["status"].size == 1:
        # One run's picture of R0 already is that of its elasticities, and its summary is a table.
        variables = [name for name in variables if declared[name] < declarations.Picture.QUANTITY]
    else:
        # A grid of two names has its regimes beside its spectra.
        variables += ["regime"] * (result["status"].ndim == 1) + ["status"] * has_failures
    held = [name for name in variables if name in result.data_vars and result[name].size]
    pictures = [*map(Picture, held), *_portraits(result)]
    if "curve_value" in result:
        # The default is then the plane of two parameters, and naming states gives the diagram in one.
        pictures.append(Picture("branch_state", states=tuple(map(str, result["state"].values))))
    return pictures


def _encoded(image: Image.Image, kind: str, **options: Any) -> str:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"


def _encodings(image: Image.Image) -> Iterator[str]:
    yield _encoded(image, "png")
    yield _encoded(image, "webp", lossless=True, method=1, quality=30)
    for scale, quality in REDUCTIONS:
        smaller = image.resize(
            (round(image.width * scale), round(image.height * scale)), Image.Resampling.LANCZOS
        )
        yield _encoded(smaller, "webp", quality=quality)


def draw(result: xr.Dataset, picture: Picture, free: int) -> Markup | None:
    """The sharpest form that takes at most `free` bytes."""
    if free < SMALLEST:
        return None
    figure = choose.plot(result, variable=picture.variable, state=picture.states, phase=picture.phase)
    if picture.phase:
        figure.set_size_inches(PHASE_INCHES)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    description = " ".join(filter(None, (figure.get_suptitle(), figure.get_supxlabel())))
    # A figure's parts refer to each other, so its arrays would wait for the garbage collector.
    figure.clear()
    image = Image.open(stream).convert("RGB")
    source = next((source for source in _encodings(image) if len(source) <= free), None)
    width, height = (round(pixels * PIXELS_PER_INCH / DPI) for pixels in image.size)
    return render("picture", source, description, width, height) if source else None
