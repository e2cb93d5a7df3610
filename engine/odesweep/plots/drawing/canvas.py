"""The figure, its panels, and the title and caption that say what it shows."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .view import FIRST_FAILURE, NOT_RUN, STOPPED, View, format_value, label_of

# Keywords for any text that holds a user's words, which must never be read as TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MAX_PANELS = 12
MAX_TITLE_VALUES = 6
MAX_NAME_LENGTH = 120
INK = "#1f5f9e"
MISSING = "#d9d9d9"
DPI = 150
# Characters to the inch. Matplotlib's own wrapping measures text as mathtext, whatever it is told.
TITLE_PITCH = 10
CAPTION_PITCH = 14


class NotebookFigure(Figure):
    """A figure that a notebook can show although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), dpi=DPI, layout="constrained")


def new_panels(count: int, columns: int | None = None, width: float = 3.7) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in reading order, each `width` inches wide when there are several."""
    if columns is None:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    size = (6.8, 4.6) if count == 1 else (max(columns * width + 0.8, 6), rows * min(0.72 * width, 2.7) + 0.9)
    figure = new_figure(*size)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(which="both", labelsize=9)
        axes.ticklabel_format(scilimits=(-3, 6))
    return figure, panels


def label_y(axes: Axes, text: str) -> None:
    # On its side, I looks like a dash and N like Z.
    upright: dict[str, Any] = {"rotation": 0, "verticalalignment": "center", "labelpad": 6 + 3 * len(text)}
    axes.set_ylabel(text, **LITERAL, **(upright if len(text) <= 2 else {}))


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]], title: str | None = None) -> None:
    handles, labels = zip(*entries, strict=True)
    legend = figure.legend(
        handles, labels, title=title, loc="outside right center", frameon=False, fontsize=9
    )
    for text in (legend.get_title(), *legend.get_texts()):
        text.set(**LITERAL)


def finish(figure: Figure, view: View, subject: str | None = None) -> Figure:
    """Add the title, with the values that are held fixed, and the caption, with what is missing."""
    inches = figure.get_figwidth()
    figure.suptitle(
        _wrap(_title_lines(view, subject or view.variable), inches * TITLE_PITCH), fontsize=12, **LITERAL
    )
    caption = " ".join([*view.notes, *_outcomes(view.read_status())])
    if caption:
        # As the figure's x label the caption gets room from the layout.
        figure.supxlabel(_wrap([caption], inches * CAPTION_PITCH), fontsize=8.5, color="0.3", **LITERAL)
    return figure


def _wrap(lines: Sequence[str], width: float) -> str:
    return "\n".join(textwrap.fill(line, int(width)) for line in lines)


def _title_lines(view: View, subject: str) -> list[str]:
    name = " ".join(str(view.data.attrs.get("title", "")).split())
    if len(name) > MAX_NAME_LENGTH:
        name = name[:MAX_NAME_LENGTH] + "…"
    lines = [f"{name}: {subject}" if name else subject]
    fixed = [
        f"{label_of(coordinate)} = {format_value(coordinate.values[()])}"
        for coordinate in view.data.coords.values()
        if coordinate.ndim == 0
    ]
    if fixed:
        lines.append(", ".join(fixed[:MAX_TITLE_VALUES]) + (", …" if len(fixed) > MAX_TITLE_VALUES else ""))
    return lines


def _outcomes(status: np.ndarray) -> list[str]:
    counts = {
        "failed": np.count_nonzero(status >= FIRST_FAILURE),
        "stopped by an event": np.count_nonzero(status == STOPPED),
        "not run": np.count_nonzero(status == NOT_RUN),
    }
    if status.size == 1:
        return [f"This run: {outcome}." for outcome, count in counts.items() if count]
    parts = [f"{count:,} {outcome}" for outcome, count in counts.items() if count]
    return [f"Of the {status.size:,} runs shown: {', '.join(parts)}."] if parts else []
