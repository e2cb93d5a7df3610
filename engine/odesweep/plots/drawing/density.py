"""Too many points to draw one by one: count them in the pixels of their axes, a block at a time."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox

FAINTEST = 0.12
# A pixel with this share of its column's points is black, so a cycle of up to 40 points is.
BLACK_SHARE = 1 / 40
MAX_SEPARATE_VALUES = 30
MAX_LONE_PIXELS = 200
STRIP_REACH = 2.5  # pixels

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]


def fix_layout(figure: Figure) -> None:
    """Put every axes on whole pixels for good. Resampling an image by a pixel or two would blur it."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes in figure.axes:
        axes.set_position(Bbox(axes.bbox.get_points().round()).transformed(figure.transFigure.inverted()))


def draw_columns(axes: Axes, x: np.ndarray, blocks: Blocks) -> None:
    """Shade each column of pixels by how its points are spread. A block is indices into `x`, and heights."""
    width, height = _size(axes)
    distinct, rank = np.unique(x, return_inverse=True)
    first, last = _columns(_pixels(axes, 0, distinct), width)
    changes = np.zeros((width + 1, height), np.int64)
    for runs, y in blocks:
        rows = _pixels(axes, 1, y).astype(int)
        # A point counts in a range of columns: mark both ends, and sum across afterwards.
        for ends, sign in ((first, 1), (last, -1)):
            np.add.at(changes.reshape(-1), ends[rank[runs]] * height + rows, sign)
    counts = changes.cumsum(axis=0)[:-1]
    _draw(axes, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) / BLACK_SHARE)


def draw_cloud(axes: Axes, blocks: Blocks) -> None:
    """Shade each pixel by the number of points in it. A block is their x and their y."""
    counts = np.zeros(_size(axes), np.int64)
    for x, y in blocks:
        np.add.at(counts, (_pixels(axes, 0, x).astype(int), _pixels(axes, 1, y).astype(int)), 1)
    if np.count_nonzero(counts) <= MAX_LONE_PIXELS:
        from scipy.ndimage import maximum_filter

        # A cycle puts all its points into a few pixels, which would pass for dust.
        counts = maximum_filter(counts, 5)
    _draw(axes, counts / np.percentile(counts[counts > 0], 80))


def _columns(places: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """For each of the ascending `places`, the first column that shows it and the first that no longer does.

    Neighbouring columns take the same number of values, sharing one where they must. Columns that took
    one value and two by turns, or none and one, would make stripes.
    """
    if len(places) <= MAX_SEPARATE_VALUES:
        first, last = (np.clip(places + side * STRIP_REACH, 0, width).round().astype(int) for side in (-1, 1))
        return first, last
    indices = np.arange(len(places))
    edges = np.interp(np.arange(width + 1), places, indices)
    taken = np.maximum(np.ceil(np.diff(edges) - 1e-6), 1)
    starts = np.maximum.accumulate(np.floor((edges[:-1] + edges[1:] - taken) / 2 + 1))
    starts[0] = 0
    stops = np.maximum.accumulate(np.maximum(starts + taken, np.append(starts[1:], len(places))))
    return np.searchsorted(stops, indices, "right"), np.searchsorted(starts, indices, "right")


def _size(axes: Axes) -> tuple[int, int]:
    return round(axes.bbox.width), round(axes.bbox.height)


def _pixels(axes: Axes, which: int, values: np.ndarray) -> np.ndarray:
    """Distances from the left (0) or lower (1) edge."""
    scale = (axes.xaxis, axes.yaxis)[which].get_transform()
    low, high = scale.transform(axes.viewLim.get_points()[:, which])
    size = _size(axes)[which]
    return np.clip((scale.transform(values.astype(float)) - low) / (high - low) * size, 0, size - 1e-9)


def _draw(axes: Axes, density: np.ndarray) -> None:
    """Black from a density of 1. However rare, a point leaves a mark."""
    ink = np.where(density > 0, np.sqrt(density).clip(FAINTEST, 1), 0)
    pixels = np.zeros((*ink.T.shape, 4), np.uint8)
    pixels[..., 3] = 255 * ink.T
    # Pixels are even along the axis as it is shown, so the image lives in the scaled coordinates.
    (left, bottom), (right, top) = axes.transScale.transform(axes.viewLim.get_points())
    axes.set_autoscale_on(False)
    image = AxesImage(axes, origin="lower", extent=(left, right, bottom, top), data=pixels)
    image.set_transform(axes.transLimits + axes.transAxes)
    axes.add_image(image)
