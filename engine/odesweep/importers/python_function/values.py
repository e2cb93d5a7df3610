"""Numbers and arrays that note down what is done to them."""

import math
import operator
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ...errors import InputError
from ...expressions.compound import BUILDERS, Builder, is_truth, root
from ...expressions.graph import ONE, Node, apply, check_size, choose, constant, walk
from ...expressions.operations import OPERATIONS, Smoothness, names_with
from . import matrices

LARGEST_FILLED = 100_000  # entries; a larger array is data, and is not copied to be written in

JUMPING = names_with(Smoothness.JUMPS) - {"mod"}

deciding: ContextVar[Callable[[Node, type], Any]] = ContextVar("deciding")
"""What Python is to take an expression for, where it needs a bool or an int."""
made: ContextVar[set[Node] | None] = ContextVar("made", default=None)
"""The operations so far. One product with a dense matrix could fill the memory with them."""


class Untraceable(BaseException):
    """It passes the function's own `except Exception`, which would go on to trace something else."""


def _bitwise(name: str) -> Builder:
    def build(*conditions: Node) -> Node:
        if not all(map(is_truth, conditions)):
            raise Untraceable(
                "it uses &, | or ^ on numbers. Put each comparison in brackets, and write ** for ^."
            )
        return BUILDERS[name](*conditions)

    return build


def _logaddexp(a: Node, b: Node) -> Node:
    top = apply("max", a, b)
    return top + BUILDERS["log1p"](apply("exp", a - top + (b - top)))


def _rint(x: Node) -> Node:
    """A half goes to the even side."""
    up = apply("floor", x + 0.5)
    return up - apply("==", up - x, 0.5) * apply("mod", up, 2)


def _skipping_nan(name: str) -> Builder:
    return lambda a, b: choose(apply("!=", a, a), b, choose(apply("!=", b, b), a, apply(name, a, b)))


OUR_NAMES = {
    **{own.numpy.__name__: name for name, own in OPERATIONS.items() if isinstance(own.numpy, np.ufunc)},
    **{name: name for name in OPERATIONS if hasattr(math, name)},
    **{name: name for name in ("expm1", "log1p", "trunc", "fmod", "heaviside")},
    **{f"{prefix}{name}": f"a{name}" for name in ("sinh", "cosh", "tanh") for prefix in ("a", "arc")},
    "negative": "-",
    "positive": "+",
    "remainder": "mod",
    "float_power": "^",
    "pow": "^",
    "fabs": "abs",
    "logical_xor": "xor",
}
# By the names that NumPy, math and scipy.special give them.
ELEMENTARY: dict[str, Builder] = {
    **{theirs: BUILDERS[ours] for theirs, ours in OUR_NAMES.items()},
    **{f"bitwise_{name}": _bitwise(name) for name in ("and", "or", "xor")},
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    "invert": _bitwise("not"),
    "floor_divide": lambda a, b: apply("floor", a / b),
    "square": lambda x: x * x,
    "reciprocal": lambda x: ONE / x,
    "conjugate": lambda x: x,
    "cbrt": lambda x: root(constant(3), x),
    "exp2": lambda x: constant(2) ** x,
    "log2": lambda x: apply("log", x) / math.log(2),
    "hypot": lambda *sides: apply("sqrt", BUILDERS["+"](*(side * side for side in sides))),
    "copysign": lambda a, b: choose(apply("<", b, 0), -apply("abs", a), apply("abs", a)),
    "clip": lambda x, low, high: apply("min", apply("max", x, low), high),
    "expit": lambda x: ONE / (ONE + apply("exp", -x)),
    "logit": lambda x: apply("log", x / (ONE - x)),
    "logaddexp": _logaddexp,
    "rint": _rint,
    "fmin": _skipping_nan("min"),
    "fmax": _skipping_nan("max"),
    "isnan": lambda x: apply("!=", x, x),
    "isinf": lambda x: apply("==", apply("abs", x), math.inf),
    "isfinite": lambda x: apply("<", apply("abs", x), math.inf),
}


def node_of(value: Any) -> Node:
    if type(value) is float:
        return constant(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Traced):
        return value.node
    if not isinstance(value, Real | np.bool_):
        raise Untraceable(f"it has a {type(value).__name__} where a real number is needed.")
    return constant(float(value))


def built(builder: Builder, *values: Any) -> "Traced | float":
    node = builder(*map(node_of, values))
    if node.op == "number":
        return node.value
    if (nodes := made.get()) is not None:
        nodes.add(node)
        try:
            check_size(len(nodes))
        except InputError as error:
            raise Untraceable(str(error)) from None
    return Traced(node)


def elementwise(builder: Builder, arguments: int) -> Any:
    """As a ufunc, which brings broadcasting, `reduce` and `outer`."""
    return np.frompyfunc(lambda *values: built(builder, *values), arguments, 1, identity=None)


def holds_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(holds_symbols, value.flat))
    return any(map(holds_symbols, value)) if isinstance(value, list | tuple) else isinstance(value, Traced)


def flat(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for part in returned for entry in flat(part)]
    return list(np.asarray(returned, object).flat)


class ListOfValues(list[Any]):
    """It can be indexed by a symbol."""

    def __getitem__(self, index: Any) -> Any:
        return entry_at(index, self) if isinstance(index, Traced) else super().__getitem__(index)

    def __contains__(self, value: Any) -> bool:
        return is_among(value, self) if isinstance(value, Traced) else super().__contains__(value)


class TupleOfValues(tuple[Any, ...]):
    def __getitem__(self, index: Any) -> Any:
        return entry_at(index, self) if isinstance(index, Traced) else super().__getitem__(index)

    def __contains__(self, value: Any) -> bool:
        return is_among(value, self) if isinstance(value, Traced) else super().__contains__(value)


SEQUENCES = (list, tuple, ListOfValues, TupleOfValues)


def fillable(value: Any) -> Any:
    """Arrays of floats as arrays that can take symbols."""
    if type(value) in SEQUENCES:
        return type(value)(map(fillable, value))
    if type(value) is np.ndarray and value.dtype.kind in "fO" and value.size <= LARGEST_FILLED:
        return value.astype(object, copy=False).view(TracedArray)
    return value


def indexable(array: Any) -> Any:
    """As `fillable`, and an array of integers so that a symbol can index it."""
    is_whole = type(array) is np.ndarray and array.dtype.kind in "biu" and array.size <= LARGEST_FILLED
    return array.view(TracedArray) if is_whole else fillable(array)


def as_array(value: Any) -> Any:
    """A list with symbols as an array of ours. NumPy would make one that it compares with Python's `if`."""
    return (
        fillable(np.array(value, object))
        if isinstance(value, list | tuple) and holds_symbols(value)
        else value
    )


def numeric(value: Any) -> Any:
    """The reverse, for values that hold no symbol."""
    if type(value) in SEQUENCES:
        return (list if isinstance(value, list) else tuple)(map(numeric, value))
    if not isinstance(value, TracedArray) or value.dtype != object:
        return _boxed(value)
    return np.array(value.tolist(), float).reshape(value.shape)


def _boxed(value: Any) -> Any:
    """Hidden from NumPy's dispatch, which would hand the call back to us."""
    if isinstance(value, Traced):
        return np.array(value, object)
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def _is_large_matrix(value: Any, kinds: str) -> bool:
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2
    return is_matrix and value.size > LARGEST_FILLED and value.dtype.kind in kinds


def _matrix_product(ufunc: np.ufunc, a: Any, b: Any) -> np.ndarray | None:
    """Of a large matrix with a symbol, or with a vector of them. None for any other operands."""
    if ufunc is np.multiply and isinstance(a, Traced) and _is_large_matrix(b, "fi"):
        return matrices.scaled(np.asarray(b), lambda numbers: a * numbers)
    if ufunc is np.multiply and isinstance(b, Traced) and _is_large_matrix(a, "fi"):
        return matrices.scaled(np.asarray(a), lambda numbers: numbers * b)
    fits = ufunc is np.matmul and _is_large_matrix(a, "fiO") and np.shape(b) == a.shape[1:]
    if fits and all(isinstance(entry, Traced) for entry in b):
        return matrices.times_symbols(np.asarray(a), np.asarray(b, object))
    return None


def _ufunc(_: object, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    out = options.pop("out", (None,))[0]
    where = options.pop("where", True) if method == "__call__" and out is not None else True
    is_plain_pair = method == "__call__" and len(inputs) == 2 and not options
    if is_plain_pair and (product := _matrix_product(ufunc, *inputs)) is not None:
        result = product
    elif method != "at" and not holds_symbols(inputs):
        result = getattr(ufunc, method)(*numeric(inputs), **options)
    else:
        options.pop("dtype", None)
        if ufunc.signature:
            inputs = tuple(np.asarray(_boxed(value), object) for value in inputs)
        elif ufunc.__name__ in ELEMENTARY:
            ufunc = elementwise(ELEMENTARY[ufunc.__name__], ufunc.nin)
        elif ufunc.types != [f"{'O' * ufunc.nin}->O"]:  # np.vectorize makes these, and they take symbols
            raise Untraceable(
                f"it uses {ufunc.__name__}, which a model lacks. Write it with other functions."
            )
        result = getattr(ufunc, method)(*map(_boxed, inputs), **options)
    if out is None:
        return fillable(result)
    out[...] = result if where is True else broadcast(choose, where, result, out)
    return out


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def operate(self: "Traced", *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        if others and isinstance(others[0], np.ndarray):
            return getattr(np, name)(*operands)
        if others and not isinstance(others[0], Traced | Real | np.bool_ | complex):
            return NotImplemented
        return built(ELEMENTARY[name], *operands)

    return operate


def _both_ways(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(name), _operator(name, reflected=True)


class Traced:
    """A number that depends on the time, a state or a parameter."""

    __slots__ = ("node",)
    __array_ufunc__ = _ufunc
    __add__, __radd__ = _both_ways("add")
    __sub__, __rsub__ = _both_ways("subtract")
    __mul__, __rmul__ = _both_ways("multiply")
    __truediv__, __rtruediv__ = _both_ways("divide")
    __floordiv__, __rfloordiv__ = _both_ways("floor_divide")
    __mod__, __rmod__ = _both_ways("remainder")
    __pow__, __rpow__ = _both_ways("power")
    __and__, __rand__ = _both_ways("bitwise_and")
    __or__, __ror__ = _both_ways("bitwise_or")
    __xor__, __rxor__ = _both_ways("bitwise_xor")
    __lt__, __gt__ = _operator("less"), _operator("greater")
    __le__, __ge__ = _operator("less_equal"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __invert__ = _operator("invert")
    __floor__, __ceil__, __trunc__ = _operator("floor"), _operator("ceil"), _operator("trunc")
    conjugate = copy = item = __copy__ = _operator("positive")

    def __init__(self, node: Node) -> None:
        self.node = node

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> Any:
        scale = 10.0 ** (digits or 0)
        return np.rint(self * scale) / scale

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self

    def astype(self, dtype: Any) -> Any:
        return fillable(np.array([self], object)).astype(dtype)[0]

    def __bool__(self) -> bool:
        return deciding.get()(self.node, bool)

    def __index__(self) -> int:
        return deciding.get()(self.node, int)

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "it needs a plain number in place of the time, a state or a parameter. Use the functions of NumPy "
            "or math, and arrays from np.zeros or np.array. For a table of values, use np.interp."
        )

    __int__ = __float__

    def __format__(self, specification: str) -> str:
        return "?"


def require(condition: Any, error: Exception) -> None:
    """Where the condition fails, the error is the function's to catch. Otherwise a run that gets there fails."""
    if not condition:
        raise error


def is_among(value: Traced, options: Any) -> bool:
    numbers = [option for option in options if isinstance(option, Real | Traced)]
    return bool(built(BUILDERS["or"], *(value == number for number in numbers)))


def halved(is_before: Callable[[int], Node], entries: Sequence[Node], first: int = 0) -> Node:
    """One of the entries, found by bisection. `is_before(k)` says whether it comes before entry k."""
    if len(entries) == 1:
        return entries[0]
    half = len(entries) // 2
    lower, upper = halved(is_before, entries[:half], first), halved(is_before, entries[half:], first + half)
    return choose(is_before(first + half), lower, upper)


def by_position(index: Node, entries: Sequence[Node], first: int = 0) -> Node:
    return halved(lambda position: apply("<", index, position), entries, first)


def entry_at(index: Traced, entries: Any) -> Any:
    """As Python would index a list. Rows that are lists or arrays give an array."""
    is_rounded = any(node.op in JUMPING for node in walk([index.node]))
    try:
        table = np.array(entries, object)
    except ValueError:
        table = np.array([None])
    if not is_rounded or not all(isinstance(entry, Real | np.bool_ | Traced) for entry in table.flat):
        # A size that is a parameter, or a choice among other things than numbers.
        return entries[operator.index(index)]
    count = len(table)
    require(count and (index >= -count) & (index < count), IndexError("index out of range"))
    position = node_of(index + count * (index < 0))
    columns = table.reshape(count, -1).T
    picked = [built(lambda *nodes: by_position(position, nodes), *column) for column in columns]
    return fillable(np.array(picked, object).reshape(table.shape[1:]))[()]


def _whole_numbers(index: Any) -> Any:
    if isinstance(index, tuple):
        return tuple(map(_whole_numbers, index))
    if isinstance(index, Traced):
        return operator.index(index)
    if not holds_symbols(index):
        return index
    if any(is_truth(entry.node) for entry in flat(index) if isinstance(entry, Traced)):
        raise Untraceable(
            "it picks entries by their values. Write np.where(condition, a, b) instead, "
            "or find a place in a table with np.searchsorted."
        )
    return np.reshape(list(map(operator.index, flat(index))), np.shape(index))


def position_of_least(values: Any) -> Any:
    least, *others = flat(values)
    position: Any = 0
    for place, value in enumerate(others, 1):
        position, least = built(choose, value < least, place, position), np.minimum(value, least)
    return position


def count_below(edges: Any, value: Any, side: str = "left") -> Any:
    """np.searchsorted."""
    compare = np.less if side == "left" else np.less_equal
    return sum(compare(edge, as_array(value)) for edge in flat(edges))


class TracedArray(np.ndarray):
    """An array of objects, each a Traced or a plain number. Or one of integers, which a symbol can index."""

    __array_ufunc__ = _ufunc

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        axis = next((axis for axis, part in enumerate(parts) if isinstance(part, Traced)), None)
        if axis is None or not all(isinstance(part, int | np.integer | slice | Traced) for part in parts):
            return super().__getitem__(_whole_numbers(index))
        # The other parts go first, so that only the entries that are wanted are chosen among.
        narrowed = self[(*parts[:axis], slice(None), *parts[axis + 1 :])]
        kept = sum(isinstance(part, slice) for part in parts[:axis])
        return entry_at(parts[axis], np.moveaxis(narrowed, kept, 0))

    def __setitem__(self, index: Any, value: Any) -> None:
        is_mask = isinstance(index, np.ndarray) and index.shape == self.shape and holds_symbols(index)
        if is_mask and np.ndim(value) == 0 and all(is_truth(node_of(entry)) for entry in index.flat):
            index, value = ..., broadcast(choose, index, value, self)
        super().__setitem__(_whole_numbers(index), value)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if np.dtype(dtype).kind in "fO":
            return self.copy() if self.dtype == object else fillable(numeric(self).astype(dtype))
        if not holds_symbols(self):
            return numeric(self).astype(dtype)
        return np.not_equal(self, 0) if np.dtype(dtype).kind == "b" else np.trunc(self)

    def argmin(self, *arguments: Any, **options: Any) -> Any:
        if self.ndim == 1 and holds_symbols(self):
            return position_of_least(self)
        return _boxed(self).argmin(*arguments, **options)

    def argmax(self, *arguments: Any, **options: Any) -> Any:
        if self.ndim == 1 and holds_symbols(self):
            return position_of_least(-self)
        return _boxed(self).argmax(*arguments, **options)

    def searchsorted(self, value: Any, side: Any = "left", sorter: Any = None) -> Any:
        if holds_symbols([self, value]):
            return count_below(self, value, side)
        return numeric(self).searchsorted(numeric(value), side, sorter)


def broadcast(builder: Builder, *values: Any) -> Any:
    return fillable(elementwise(builder, len(values))(*map(_boxed, values)))
