"""Phase portraits: two or three states against each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from .drawing.canvas import LITERAL, finish, label_y, new_figure, new_panels
from .drawing.colours import colour_runs
from .drawing.marks import MAX_SCATTER_POINTS, curve_width, dot_area, draw_curves, points_in_frame
from .drawing.view import FIRST_FAILURE, View
from .time_course import MAX_CURVE_POINTS

MAX_ORBITS = 50


def check_phase(phase: Sequence[str]) -> None:
    is_list = isinstance(phase, list | tuple) and all(isinstance(name, str) for name in phase)
    if not is_list or len(phase) not in (2, 3) or len(set(phase)) < len(phase):
        raise InputError(f"`phase` needs two or three different states, such as ('x', 'y'); got {phase!r}.")


def plot_phase(view: View) -> Figure:
    """Draw the view's states against each other: a curve for each run over time, or else a point."""
    view = view.keep_design(1)
    moving = "time" in view.dims
    view = view.thin(view.design, MAX_ORBITS if moving else MAX_SCATTER_POINTS)
    along = ["time"] if moving else list(view.inner[:1])
    view = view.thin(along, MAX_CURVE_POINTS // view.run_count)
    view, panels = view.split(3, *along)
    columns = [view.read(panel, [*view.design, *along]).reshape(view.run_count, -1) for panel in panels]
    points = np.stack(columns, axis=-1)
    figure, axes = _new_axes([panel.label for panel in panels])
    colours = colour_runs(figure, [axes], view)
    failed = view.read_status().ravel() >= FIRST_FAILURE
    if not moving:
        point_colours = np.repeat(colours, points.shape[1], axis=0)
        area = dot_area(np.isfinite(columns[0]).sum()) if along else 12
        axes.scatter(*(column.ravel() for column in columns), s=area, c=point_colours, linewidths=0)
    elif len(panels) == 2:
        draw_curves(axes, columns[0], columns[1], colours, failed)
    else:
        _draw_space_curves(axes, points, colours, failed)
    return finish(figure, view)


def _new_axes(names: list[str]) -> tuple[Figure, Any]:
    axes: Any
    if len(names) == 2:
        figure, (axes,) = new_panels(1)
        figure.set_figheight(5.4)
    else:
        figure = new_figure(7, 5.8)
        axes = figure.add_subplot(projection="3d")
        # The layout does not allow for the labels of 3D axes.
        axes.set_box_aspect(None, zoom=0.88)
        axes.set_zlabel(names[2], **LITERAL)
        axes.tick_params(labelsize=9)
    axes.set_xlabel(names[0], **LITERAL)
    label_y(axes, names[1])
    return figure, axes


def _draw_space_curves(axes: Any, points: np.ndarray, colours: np.ndarray, failed: np.ndarray) -> None:
    width = curve_width(points)
    for curve, colour in zip(points, colours, strict=True):
        axes.plot(*curve.T, color=colour, linewidth=width, axlim_clip=True)
    framed = points_in_frame(points, failed)
    if len(framed):
        axes.auto_scale_xyz(*framed.T, had_data=False)
