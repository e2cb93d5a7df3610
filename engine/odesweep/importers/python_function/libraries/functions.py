"""The functions of Python, NumPy and SciPy, in forms that take symbols."""

import bisect
import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from types import FunctionType
from typing import Any

import numpy as np

from ....expressions.compound import BUILDERS
from ....expressions.graph import Node, apply, check_size, choose, constant
from .. import matrices
from ..values import (
    ELEMENTARY,
    LARGEST_FILLED,
    Traced,
    Untraceable,
    as_array,
    broadcast,
    built,
    count_below,
    fillable,
    holds_symbols,
    numeric,
)
from . import interpolators


class _Converter(type):
    """Stands for a type of number in calls, in isinstance and as a dtype."""

    original: type
    dtype: np.dtype[Any]

    def __call__(cls, value: Any = 0, *others: Any) -> Any:
        if not holds_symbols(value):
            return fillable(cls.original(numeric(value), *others))
        return value if cls.dtype.kind == "f" else np.trunc(value)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(1.0 if isinstance(value, Traced) else value, cls.original)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)


CONVERTERS: dict[type, type] = {
    kind: _Converter(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})
    for kind in (float, int, np.float64, np.int64, np.int32)
}


def extreme_of(plain: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*values: Any, **options: Any) -> Any:
        listed = list(values[0] if len(values) == 1 else values)
        if "key" in options or not holds_symbols(listed):
            return plain(listed, **options)
        return built(BUILDERS[plain.__name__], *listed)

    return extreme


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """A sum of ramps, so that each knot in time is found as a break point."""
    if not holds_symbols(xp) and not (np.diff(numeric(xp)) > 0).all():
        raise Untraceable("it gives np.interp points that do not increase. Write a jump with np.where.")
    total = fp[0] + 0 * x
    for i in range(len(xp) - 1):
        along = broadcast(ELEMENTARY["clip"], x, xp[i], xp[i + 1]) - xp[i]
        total = total + (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i]) * along
    total = total if left is None else broadcast(choose, x < xp[0], left, total)
    return total if right is None else broadcast(choose, x > xp[-1], right, total)


def _without_nan(x: Node, nan: Node) -> Node:
    largest = constant(sys.float_info.max)
    return choose(apply("!=", x, x), nan, ELEMENTARY["clip"](x, -largest, largest))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    def choice(otherwise: Any, pair: tuple[Any, Any]) -> Any:
        return broadcast(choose, *pair, otherwise)

    return reduce(choice, reversed(list(zip(condlist, choicelist, strict=True))), default)


def _dot(a: Any, b: Any, *others: Any, **options: Any) -> Any:
    """Unlike np.dot, @ lets the zeros of a large matrix be skipped."""
    is_product = isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and (a.ndim, b.ndim) == (2, 1)
    if is_product and a.size > LARGEST_FILLED and not others and not options:
        return a @ b
    return np.dot(a, b, *others, **options)


def _is_close(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        raise Untraceable("it asks np.where for places. Find a place in a table with np.searchsorted.")
    return broadcast(choose, condition, *choices)


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """Unlike in np.select, the last condition that holds wins."""
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    values = [own(x) if callable(own) else own for own in funclist]
    default = values.pop() if len(values) > len(conditions) else 0.0
    return _select(conditions[::-1], values[::-1], default)


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if not holds_symbols(bins) and bins[0] > bins[-1]:
        return len(bins) - count_below(bins, x, "left" if right else "right")
    return count_below(bins, x, "left" if right else "right")


def _linear(function: Callable[..., Any], place: int, *arguments: Any, **options: Any) -> Any:
    """A function that is linear in one argument, as its matrix. That is found by calling it with unit vectors."""
    before, values, after = arguments[:place], np.asarray(arguments[place], object), arguments[place + 1 :]
    if holds_symbols([*before, *after, *options.values()]):
        raise TypeError("only one of its arguments may vary")

    def of(vector: np.ndarray) -> np.ndarray:
        constants = {key: numeric(value) for key, value in options.items()}
        return function(*numeric(before), vector.reshape(values.shape), *numeric(after), **constants)

    offset = of(np.zeros(values.size))
    matrix = np.array([(of(unit) - offset).ravel() for unit in np.eye(values.size)]).T
    return fillable(matrices.times_symbols(matrix, values.ravel())).reshape(offset.shape) + offset


def _periodic_slope(function: Callable[..., Any], x: Any, order: int = 1, period: Any = None) -> Any:
    """scipy.fftpack.diff, whose period may be a parameter."""
    slope = _linear(function, 0, x, order)
    return slope if period is None else slope * (2 * math.pi / period) ** order


def _varying_curve(make: Callable[..., Any], x: Any, y: Any, *others: Any, **options: Any) -> Any:
    """An interpolator whose values are symbols, as a sum over those through unit vectors."""
    if holds_symbols([x, *others, *options.values()]) or np.ndim(y) != 1:
        raise TypeError("only its values may vary")
    check_size(len(y) ** 2)
    through = [np.zeros(len(y)), *np.eye(len(y))]
    base, *units = (interpolators.Interpolator(make(numeric(x), own, *others, **options)) for own in through)

    def curve(*where: Any, **how: Any) -> Any:
        offset = base(*where, **how)
        return offset + sum(
            value * (unit(*where, **how) - offset) for value, unit in zip(y, units, strict=True)
        )

    return curve


def _solve(a: Any, b: Any, *hints: Any, **options: Any) -> Any:
    a, b = (np.asarray(side, object) for side in (a, b))
    if holds_symbols(a):
        return matrices.solved(a.T if options.get("transposed") else a, b)
    inverse = np.linalg.inv(a.astype(float))
    return fillable(inverse.T if options.get("transposed") else inverse) @ fillable(b)


def _inverse(a: Any, *hints: Any, **options: Any) -> Any:
    return _solve(a, np.eye(len(a)))


def _determinant(a: Any, *hints: Any, **options: Any) -> Any:
    return matrices.determinant(np.asarray(a, object))


WITH_SYMBOLS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.where: _where,
    np.piecewise: _piecewise,
    np.searchsorted: count_below,
    np.digitize: _digitize,
    np.argmin: lambda x, *others, **options: as_array(x).argmin(*others, **options),
    np.argmax: lambda x, *others, **options: as_array(x).argmax(*others, **options),
    np.take: lambda a, indices: fillable(np.array(a, object))[indices],
    np.linalg.solve: _solve,
    np.linalg.inv: _inverse,
    np.linalg.det: _determinant,
    bisect.bisect_left: count_below,
    bisect.bisect_right: partial(count_below, side="right"),
    np.select: _select,
    np.clip: lambda x, *bounds, **options: fillable(np.array(x, object)).clip(*bounds, **options),
    np.interp: _interp,
    np.nan_to_num: lambda x, nan=0.0: broadcast(_without_nan, x, nan),
    np.round: lambda x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    math.isclose: _is_close,
    math.fsum: sum,
    math.prod: math.prod,
}
# SciPy is slow to import, so its functions are known by name.
IN_SCIPY: dict[str, Callable[..., Any]] = {
    "linalg.solve": _solve,
    "linalg.inv": _inverse,
    "linalg.det": _determinant,
    "sparse.spsolve": _solve,
    "interpolate.splev": interpolators.splev,
}
LINEAR_IN_SCIPY = {
    **{f"ndimage.{name}": 0 for name in ("laplace", "convolve", "convolve1d", "correlate", "correlate1d")},
    **{f"linalg.{name}": 1 for name in ("lu_solve", "cho_solve", "solve_triangular")},
    "linalg.solve_banded": 2,
}
"""With the place of the argument in which each is linear."""
LINEAR_IN_VALUES = {
    f"interpolate.{name}"
    for name in ("interp1d", "CubicSpline", "make_interp_spline", "InterpolatedUnivariateSpline")
}
REDUCTIONS = (np.min, np.max, np.amin, np.amax, np.any, np.all)
# These write into an array or give a view of it, so a copy in plain floats will not do.
SHARING = (np.fill_diagonal, np.copyto, np.put, np.split, np.array_split, np.reshape, np.ravel, np.transpose)


def _unset(*arguments: Any, like: Callable[..., Any], **options: Any) -> np.ndarray:
    """NaN in place of whatever the memory held, so that an entry left out is noticed."""
    array = like(*arguments, **options)
    if array.dtype.kind in "fO":
        array[...] = np.nan
    return array


def _as_dtype(value: Any, with_symbols: bool) -> Any:
    value = value.original if isinstance(value, _Converter) else value
    is_type = isinstance(value, type | np.dtype) or (isinstance(value, str) and value.startswith("float"))
    return object if with_symbols and is_type and np.dtype(value).kind == "f" else value


def _from_scipy(function: Callable[..., Any]) -> Callable[..., Any] | None:
    package, *inner = str(getattr(function, "__module__", "")).split(".")
    name = f"{inner[0]}.{function.__name__}" if package == "scipy" and inner else ""
    if name in LINEAR_IN_VALUES:
        return partial(_varying_curve, function)
    if name == "fftpack.diff":
        return partial(_periodic_slope, function)
    return (
        partial(_linear, function, LINEAR_IN_SCIPY[name]) if name in LINEAR_IN_SCIPY else IN_SCIPY.get(name)
    )


def _refusal(name: str) -> Untraceable:
    return Untraceable(
        f"it gives {name} a value that varies, which {name} cannot take here. Outside the function, make a linear "
        "operation into a matrix, as in np.array([operation(unit) for unit in np.eye(n)]).T, or tabulate a curve "
        "for CubicSpline. For a table whose points vary, use np.interp."
    )


def library_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without symbols it runs as ever, and the arrays that it returns can be filled with them."""
    name = getattr(function, "__name__", "")
    is_ufunc = isinstance(getattr(function, "__self__", None), np.ufunc)
    is_math = getattr(function, "__module__", None) == "math"
    symbolic = WITH_SYMBOLS.get(function) or _from_scipy(function)
    if is_math and name in ELEMENTARY:
        symbolic = partial(built, ELEMENTARY[name])
    needs_numbers = str(getattr(function, "__module__", "")).startswith(
        ("scipy", "numpy.linalg", "numpy.fft")
    )
    if function in (np.empty, np.empty_like):
        function = partial(_unset, like=function)

    def call(*arguments: Any, **options: Any) -> Any:
        with_symbols = holds_symbols([*arguments, *options.values()])
        arguments = tuple(_as_dtype(value, with_symbols) for value in arguments)
        options = {key: _as_dtype(value, with_symbols) for key, value in options.items()}
        if not (with_symbols or is_ufunc or function in SHARING):
            arguments, options = numeric(arguments), {key: numeric(value) for key, value in options.items()}
        elif is_ufunc or function in REDUCTIONS:
            arguments = tuple(map(as_array, arguments))
        try:
            result = (symbolic if with_symbols and symbolic else function)(*arguments, **options)
        except (TypeError, ValueError, Untraceable) as error:
            # A root finder or a quadrature meets the symbols through the function that it is given.
            meets_symbols = with_symbols or any(isinstance(value, FunctionType) for value in arguments)
            if needs_numbers and meets_symbols and (not symbolic or isinstance(error, TypeError)):
                raise _refusal(name) from None
            raise
        return interpolators.Interpolator(result) if interpolators.is_one(result) else fillable(result)

    return call
