"""Private copies of a function and of what it refers to, in which math and NumPy take symbols.

Nothing is patched: the originals stay as they are for every other caller and thread.
"""

import builtins
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, reduce
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from ...expressions.compound import BUILDERS
from ...expressions.graph import Node, apply, choose, constant
from .matrices import Matrix
from .values import (
    ELEMENTARY,
    LARGEST_FILLED,
    Traced,
    Untraceable,
    as_array,
    broadcast,
    built,
    fillable,
    holds_symbols,
    numeric,
)

LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "pandas", "xarray", "sympy", "odesweep"}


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
    for kind in (float, int, np.float64, np.int64)
}


def _extreme(plain: Callable[..., Any]) -> Callable[..., Any]:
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


WITH_SYMBOLS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.where: lambda condition, a, b: broadcast(choose, condition, a, b),
    np.select: _select,
    np.clip: lambda x, *bounds, **options: fillable(np.array(x, object)).clip(*bounds, **options),
    np.interp: _interp,
    np.nan_to_num: lambda x, nan=0.0: broadcast(_without_nan, x, nan),
    np.round: lambda x: np.rint(x),
    math.fsum: sum,
    math.prod: math.prod,
}
REDUCTIONS = (np.min, np.max, np.amin, np.amax)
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


def _library_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without symbols it runs as ever, and the arrays that it returns can be filled with them."""
    name = getattr(function, "__name__", "")
    is_ufunc = isinstance(getattr(function, "__self__", None), np.ufunc)
    is_math = getattr(function, "__module__", None) == "math"
    symbolic = WITH_SYMBOLS.get(function) or (
        partial(built, ELEMENTARY[name]) if is_math and name in ELEMENTARY else None
    )
    if function in (np.empty, np.empty_like):
        function = partial(_unset, like=function)

    def call(*arguments: Any, **options: Any) -> Any:
        with_symbols = holds_symbols([*arguments, *options.values()])
        arguments = tuple(_as_dtype(value, with_symbols) for value in arguments)
        options = {key: _as_dtype(value, with_symbols) for key, value in options.items()}
        if with_symbols or is_ufunc or function in SHARING:
            if is_ufunc or function in REDUCTIONS:
                arguments = tuple(map(as_array, arguments))
            return fillable((symbolic or function)(*arguments, **options))
        return fillable(
            function(*numeric(arguments), **{key: numeric(value) for key, value in options.items()})
        )

    return call


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


class StandIns:
    """Each thing has one stand-in, so that what shared an array still does."""

    def __init__(self) -> None:
        self.made: dict[int, tuple[Any, Any]] = {}
        self.builtins = vars(builtins) | {
            "__import__": lambda *arguments: self.of(builtins.__import__(*arguments)),
            "min": _extreme(min),
            "max": _extreme(max),
            "float": CONVERTERS[float],
            "int": CONVERTERS[int],
        }

    def of(self, thing: Any) -> Any:
        if isinstance(thing, float | int | str | Traced | None):
            return thing
        if id(thing) not in self.made:
            # Until it is done it stands for itself, which ends a circle of references.
            self.made[id(thing)] = thing, thing
            self.made[id(thing)] = thing, self._new(thing)
        return self.made[id(thing)][1]

    def _new(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is np.ndarray:
            return fillable(thing) if thing.dtype.kind == "f" else thing
        if kind in (list, tuple):
            return kind(map(self.of, thing))
        if kind is dict:
            return {key: self.of(value) for key, value in thing.items()}
        if isinstance(thing, type):
            return CONVERTERS.get(thing, thing)
        if kind is partial:
            return partial(self.of(thing.func), *self.of(thing.args), **self.of(thing.keywords))
        if kind is MethodType and not _is_library(thing.__func__.__module__):
            return MethodType(self.of(thing.__func__), self.of(thing.__self__))
        if kind is FunctionType and not _is_library(thing.__globals__.get("__name__")):
            return self._function(thing)
        if kind.__module__.startswith("numba"):
            if kind.__module__.startswith("numba.core.types") and hasattr(thing, "bitwidth"):
                return np.dtype(thing.name)
            return self.of(thing.py_func) if hasattr(thing, "py_func") else thing
        if kind.__module__.startswith("scipy.sparse") and hasattr(thing, "toarray"):
            dense = thing.toarray()
            return dense.view(Matrix) if dense.ndim == 2 and dense.size > LARGEST_FILLED else fillable(dense)
        if thing is min or thing is max:
            return _extreme(thing)
        if kind in (FunctionType, BuiltinFunctionType, MethodWrapperType, type(np.sum)):
            return _library_function(thing)
        is_container = isinstance(thing, np.ndarray | tuple | dict | list)
        is_plain_object = not is_container and not _is_library(kind.__module__)
        return (
            _View(thing, self)
            if is_plain_object or isinstance(thing, ModuleType | SimpleNamespace | np.ufunc)
            else thing
        )

    def _function(self, function: FunctionType) -> FunctionType:
        scope: dict[str, Any] = {"__builtins__": self.builtins}
        originals = function.__closure__ or ()
        cells = tuple(CellType() for _ in originals)
        copy = FunctionType(function.__code__, scope, function.__name__, None, cells)
        self.made[id(function)] = function, copy
        copy.__defaults__, copy.__kwdefaults__ = (
            self.of(function.__defaults__),
            self.of(function.__kwdefaults__),
        )
        names = {*_global_names(function.__code__), "__name__", "__package__"} & function.__globals__.keys()
        scope.update({name: self.of(function.__globals__[name]) for name in names})
        for cell, original in zip(cells, originals, strict=True):
            with suppress(ValueError):  # a variable that is not yet bound
                cell.cell_contents = self.of(original.cell_contents)
        return copy


class _View:
    """A module, a ufunc or an object, whose attributes are stand-ins. What is set on it stays here."""

    def __init__(self, thing: Any, stand_ins: StandIns) -> None:
        self.__thing, self.__stand_ins = thing, stand_ins

    def __getattr__(self, name: str) -> Any:
        return self.__stand_ins.of(getattr(self.__thing, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__getattr__("__call__")(*arguments, **options)

    def __getitem__(self, key: Any) -> Any:
        return self.__stand_ins.of(self.__thing[key])

    def __iter__(self) -> Iterator[Any]:
        return map(self.__stand_ins.of, self.__thing)

    def __len__(self) -> int:
        return len(self.__thing)

    def __bool__(self) -> bool:
        return bool(self.__thing)

    def __eq__(self, other: object) -> bool:
        return self.__thing == (other.__thing if isinstance(other, _View) else other)

    def __hash__(self) -> int:
        return hash(self.__thing)
