"""SciPy's interpolators as formulas. Each is a polynomial between its breaks."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ....expressions.graph import ZERO, Node, apply, check_size, choose, constant, symbols
from ..values import (
    Untraceable,
    as_array,
    broadcast,
    built,
    fillable,
    flat,
    halved,
    holds_symbols,
    numeric,
    require,
)

JOINED = 1e-12  # a gap between pieces that is rounding, beside the largest value
CLOSED_ON_THE_RIGHT = ("next", "nearest")
EXTRAPOLATE, ZEROS, RAISE, HOLD = range(4)  # the `ext` of FITPACK's splines
MODES = {"extrapolate": EXTRAPOLATE, "zeros": ZEROS, "raise": RAISE, "const": HOLD}


class Pieces(NamedTuple):
    breaks: np.ndarray
    """The first and last pieces go on beyond the ends."""
    coefficients: np.ndarray
    """By power of the distance from the piece's start, by piece, and then in the shape of one value."""
    axis: int = 0
    """Where the shape of the argument goes within that of a value."""
    is_closed_on_the_right: bool = False

    def __call__(self, x: Any) -> Any:
        check_size(self.coefficients.size)
        x, own_shape = np.asarray(x, object), self.coefficients.shape[2:]
        curves = np.moveaxis(self.coefficients.reshape(*self.coefficients.shape[:2], -1), -1, 0)
        values = [built(partial(self._curve, curve), entry) for entry in x.flat for curve in curves]
        result = np.array(values, object).reshape(x.shape + own_shape)
        return fillable(np.moveaxis(result, range(x.ndim), range(self.axis, self.axis + x.ndim)))[()]

    def _curve(self, coefficients: np.ndarray, x: Node) -> Node:
        if symbols([x]) != ["t"] and self._is_continuous(coefficients):
            # A choice on a state would read as a jump. The sum of what each piece adds has only kinks.
            total = constant(coefficients[0, 0])
            for along, piece in zip(_distances(x, self.breaks), coefficients.T, strict=True):
                total = total + along * _polynomial(list(map(constant, piece[1:])), along)
            return total
        comparison = "<=" if self.is_closed_on_the_right else "<"

        def chosen(values: np.ndarray) -> Node:
            return halved(lambda k: apply(comparison, x, self.breaks[k]), list(map(constant, values)))

        return _polynomial(list(map(chosen, coefficients)), x - chosen(self.breaks[:-1]))

    def _is_continuous(self, coefficients: np.ndarray) -> bool:
        ends = np.polynomial.polynomial.polyval(np.diff(self.breaks), coefficients, tensor=False)
        return bool((abs(ends[:-1] - coefficients[0, 1:]) <= JOINED * abs(ends).max()).all())


def _polynomial(coefficients: list[Node], x: Node) -> Node:
    total = ZERO
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _distances(x: Node, breaks: np.ndarray) -> list[Node]:
    """How far x has come through each piece. At a break, exactly one of them has a slope."""
    reached = [constant(breaks[0]), *(apply("min", x, edge) for edge in breaks[1:-1]), x]
    return [end - start for start, end in pairwise(reached)]


def _spline_pieces(spline: Any, breaks: np.ndarray, degree: int, nu: int) -> Pieces:
    if not (np.diff(breaks) >= 0).all():
        raise Untraceable("it has a spline whose points do not increase. Sort them.")
    slopes = [
        spline(breaks[:-1], nu + power) / math.factorial(power) for power in range(max(degree - nu, 0) + 1)
    ]
    return Pieces(breaks, np.moveaxis(np.array(slopes), spline.axis + 1, 1), spline.axis)


def _bspline_pieces(spline: Any, nu: int = 0) -> Pieces:
    breaks = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    # Steps may take a last one at their very end.
    return _spline_pieces(spline, breaks if spline.k else np.append(breaks, breaks[-1]), spline.k, nu)


def _filled(pieces: Pieces, x: Any, ends: Any, below: Any, above: Any) -> Any:
    """With these values beyond the ends."""
    own = pieces.coefficients.ndim - 2
    shape = (1,) * pieces.axis + np.shape(x) + (1,) * (own - pieces.axis)
    new_axes = tuple(range(pieces.axis, pieces.axis + np.ndim(x)))
    below, above = (np.expand_dims(end, new_axes) if np.ndim(end) else end for end in (below, above))
    where = fillable(np.asarray(x, object).reshape(shape))
    return broadcast(choose, where < ends[0], below, broadcast(choose, where > ends[-1], above, pieces(x)))


def _require_within(x: Any, ends: Any) -> None:
    inside = [(entry >= ends[0]) & (entry <= ends[-1]) for entry in flat(x)]
    require(np.logical_and.reduce(as_array(inside)), ValueError("a value is outside the interpolation range"))


def _spline(spline: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    """A BSpline, or a piecewise polynomial such as CubicSpline."""
    if hasattr(spline, "t"):
        pieces = _bspline_pieces(spline, nu)
    else:
        pieces = _spline_pieces(spline, spline.x, len(spline.c) - 1, nu)
    extrapolate, ends = spline.extrapolate if extrapolate is None else extrapolate, pieces.breaks
    if extrapolate == "periodic":
        return pieces(ends[0] + (x - ends[0]) % (ends[-1] - ends[0]))
    return pieces(x) if extrapolate else _filled(pieces, x, ends, np.nan, np.nan)


def splev(x: Any, tck: Any, der: int = 0, ext: int = EXTRAPOLATE) -> Any:
    from scipy.interpolate import BSpline

    if isinstance(tck, Interpolator):
        return tck(x, der)
    knots, coefficients, degree = numeric(tck)
    if np.ndim(coefficients) > 1:
        return [splev(x, (knots, own, degree), der, ext) for own in coefficients]
    pieces, x = _bspline_pieces(BSpline(knots, coefficients, degree), der), as_array(x)
    if ext == RAISE:
        _require_within(x, pieces.breaks)
    if ext == HOLD:
        x = np.minimum(np.maximum(x, pieces.breaks[0]), pieces.breaks[-1])
    return _filled(pieces, x, pieces.breaks, 0.0, 0.0) if ext == ZEROS else pieces(x)


def _univariate(spline: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    knots, coefficients = spline.get_knots(), spline.get_coeffs()
    degree = len(coefficients) - len(knots) + 1
    ext = spline.ext if ext is None else MODES.get(ext, ext)
    return splev(x, (np.pad(knots, degree, "edge"), coefficients, degree), nu, ext)


def _interp1d_pieces(table: Any) -> Pieces:
    # It has no public way to ask for its kind.
    kind, x, values = table._kind, table.x.astype(float), np.moveaxis(table.y, table.axis, 0)
    if kind == "linear":
        # A point that is given twice is a jump.
        wide = np.flatnonzero(np.diff(x) > 0)
        widths = np.diff(x)[wide].reshape(-1, *[1] * (values.ndim - 1))
        coefficients = np.array([values[wide], np.diff(values, axis=0)[wide] / widths])
        return Pieces(np.append(x[wide], x[-1]), coefficients, table.axis)
    if kind in ("previous", "next", "nearest", "nearest-up"):
        steps = {"previous": x[1:], "next": x[:-1]}.get(kind, x[1:] / 2 + x[:-1] / 2)
        return Pieces(np.r_[x[0], steps, x[-1]], values[None], table.axis, kind in CLOSED_ON_THE_RIGHT)
    breaks, coefficients, *_ = _bspline_pieces(table._spline)
    return Pieces(breaks, coefficients.reshape(*coefficients.shape[:2], *values.shape[1:]), table.axis)


def _interp1d(table: Any, x: Any) -> Any:
    pieces, ends = _interp1d_pieces(table), table.x
    if table.bounds_error:
        _require_within(x, ends)
        return pieces(x)
    if isinstance(table.fill_value, str) and len(pieces.coefficients) > 1:
        return pieces(x)
    span = ends[-1] - ends[0]
    return _filled(pieces, x, ends, table(ends[0] - span), table(ends[-1] + span))


def _on_grid(table: Any, xi: Any, method: str | None = None) -> Any:
    """RegularGridInterpolator, one axis after the other."""
    if (method or table.method) != "linear":
        raise Untraceable('it interpolates on a grid, which works only with method="linear".')
    points = (
        np.stack(np.broadcast_arrays(*xi), -1) if isinstance(xi, tuple) else np.array(xi, object, ndmin=2)
    )
    results = []
    for point in points.reshape(-1, len(table.grid)):
        value, outside = fillable(np.asarray(table.values, float)), 0.0
        for x, edges in zip(point, table.grid, strict=True):
            if table.bounds_error:
                _require_within(x, edges)
            outside = np.logical_or(outside, (x < edges[0]) | (x > edges[-1]))
            reached = [edges[0], *(np.minimum(x, edge) for edge in edges[1:-1]), x]
            shares = [(reached[k + 1] - reached[k]) / width for k, width in enumerate(np.diff(edges))]
            value = value[0] + sum(share * (value[k + 1] - value[k]) for k, share in enumerate(shares))
        is_filled = not table.bounds_error and table.fill_value is not None
        results.append(broadcast(choose, outside, table.fill_value, value) if is_filled else value)
    return fillable(np.array(results, object).reshape(points.shape[:-1] + np.shape(results[0])))[()]


BY_CLASS: dict[str, Callable[..., Any]] = {
    "interp1d": _interp1d,
    "PPoly": _spline,
    "BPoly": _spline,
    "BSpline": _spline,
    "UnivariateSpline": _univariate,
    "RegularGridInterpolator": _on_grid,
}


def is_one(thing: Any) -> bool:
    return callable(thing) and type(thing).__module__.startswith("scipy.interpolate")


class Interpolator:
    """Stands for one of SciPy's."""

    def __init__(self, original: Any) -> None:
        self.__original = original

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        original = self.__original
        if not holds_symbols(arguments):
            return fillable(original(*numeric(arguments), **options))
        for kind in type(original).__mro__:
            if kind.__name__ in BY_CLASS:
                x = arguments[0] if kind.__name__ == "RegularGridInterpolator" else as_array(arguments[0])
                return BY_CLASS[kind.__name__](original, x, *arguments[1:], **options)
        raise Untraceable(
            f"it uses {type(original).__name__}, which has no formula here. Tabulate it outside the function, "
            "for CubicSpline or RegularGridInterpolator."
        )

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.__original, name)
        if not callable(member):
            return fillable(member.copy() if isinstance(member, np.ndarray) else member)

        def method(*arguments: Any, **options: Any) -> Any:
            result = member(*numeric(arguments), **options)
            return Interpolator(result) if is_one(result) else fillable(result)

        return method
