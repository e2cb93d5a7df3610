"""Private copies of a function and of all that it can reach, with the parameters in their places.

Whatever the function writes goes to the copies. Nothing is patched, so the originals stay as they are for every
other caller and thread. Modules, classes and objects are copied only as far as they are used.
"""

import builtins
import copy
import operator
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cached_property, lru_cache, partial
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FrameType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from .places import ATTRIBUTE, ENCLOSED, GLOBAL, KEY, Places
from .values import LARGEST_FILLED

LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "pandas", "xarray", "sympy", "odesweep"}
# The libraries' classes that only hold the user's things, and those whose state a call changes.
HOLDERS = {"SimpleNamespace", "Namespace", "UserDict", "UserList", "ChainMap"}
STATEFUL = {"Generator", "RandomState", "Random", "bytearray", "array", "count", "DataArray", "Dataset"}
SET_AT_BIRTH = ("__module__", "__name__", "__slots__", "__orig_bases__", "__doc__", "__annotations__")
# A copy must not register itself anywhere, or close what the original still uses.
LEFT_OUT = {*SET_AT_BIRTH, "__dict__", "__weakref__", "_abc_impl", "__init_subclass__", "__del__"}
LEFT_OUT.add(
    "__slotnames__"
)  # a cache that copying or pickling leaves in a class, and reads past any descriptor
HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time
LONG_LIST = 1000  # such as the log of an earlier solve
MARK = "__odesweep_copy__"


def is_users(frame: FrameType) -> bool:
    return MARK in frame.f_builtins


def _is_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in LIBRARIES


def _is_library_class(kind: type) -> bool:
    # exec and make_dataclass put the user's classes in these modules.
    is_adopted = kind.__module__ in ("builtins", "types") and kind.__flags__ & HEAP_TYPE
    return _is_library(kind.__module__) and not is_adopted


@lru_cache
def _is_users_class(kind: type) -> bool:
    """One that is written in Python, and can be made a second time."""
    own = [base for base in kind.__mro__ if not _is_library_class(base)]
    return (
        kind in own
        and not issubclass(kind, Enum | BaseException | type)
        and all(base.__flags__ & HEAP_TYPE for base in own)
        and not any(isinstance(vars(base).get("__new__"), BuiltinFunctionType) for base in own)
    )


@lru_cache
def _library_base(kind: type) -> Any:
    bases = [base for base in kind.__mro__ if _is_library_class(base)]
    return next((base for base in bases if issubclass(base, dict | list | tuple | type)), bases[0])


def _is_users_function(thing: Any) -> bool:
    """Also within a library's decorator."""
    if type(thing) is not FunctionType:
        return False
    wrapped = vars(thing).get("__wrapped__")
    return not _is_library(thing.__globals__.get("__name__")) or _is_users_function(wrapped)


def _is_record(entry: Any) -> bool:
    """Nothing in it can change."""
    return type(entry) is tuple and all(isinstance(part, float | int | str) for part in entry)


def _listed(get: Callable[..., Any], *arguments: Any) -> list[Any]:
    return [get(*arguments)]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


class Copies:
    """Each thing has one copy, so that what shared an array still does.

    `value_of` gives the value of a parameter from its name and its tag.
    """

    def __init__(self, places: Places, value_of: Callable[[str, str], Any]) -> None:
        self.places, self.value_of = places, value_of
        self.made: dict[int, tuple[Any, Any]] = {}
        self.scopes: dict[int, dict[str, Any]] = {}
        self.unfilled: dict[int, Any] = {}
        """By the identity of a copy, the object whose attributes it gets when it is first used."""
        self.watched: list[tuple[Callable[[], Iterable[Any]], list[Any]]] = []
        """A way to list what each copy holds, and what it held at first."""
        self.watched_arrays: list[tuple[np.ndarray, bytes]] = []
        self.builtins = vars(builtins) | {
            MARK: True,
            "__import__": lambda *arguments, **options: self.of(builtins.__import__(*arguments, **options)),
        }

    def of(self, thing: Any) -> Any:
        if isinstance(thing, float | int | str | None):
            return thing
        if id(thing) not in self.made:
            # Until it is done it stands for itself, which ends a circle of references.
            self.kept(thing, thing)
            copied = self.kept(thing, self.new(thing))
            if isinstance(copied, np.ndarray) and copied.size <= LARGEST_FILLED:
                self.watched_arrays.append((copied, np.asarray(copied).tobytes()))
            elif isinstance(copied, dict):
                self._watch(partial(dict.values, copied))
            elif isinstance(copied, list | set | deque):
                self._watch(lambda: copied)
        return self.made[id(thing)][1]

    def kept(self, thing: Any, copied: Any) -> Any:
        self.made[id(thing)] = thing, copied
        return copied

    def has_been_written(self, counts_arrays: bool) -> bool:
        for contents, first in self.watched:
            now = list(contents())
            if len(now) != len(first) or not all(map(operator.is_, now, first)):
                return True
        return counts_arrays and any(np.asarray(own).tobytes() != first for own, first in self.watched_arrays)

    def _watch(self, contents: Callable[[], Iterable[Any]]) -> None:
        self.watched.append((contents, list(contents())))

    def member(self, holder: object, name: Any, original: Any, kind: str) -> Any:
        """The copy of what has a name, unless a parameter takes its place."""
        parameter = self.places.parameter(holder, name, original, kind)
        if parameter is None:
            return self.of(original)
        value = self.value_of(*parameter)
        if isinstance(original, list | tuple) and isinstance(value, np.ndarray):
            return self.of(type(original)(value.tolist()))
        return value

    def new(self, thing: Any) -> Any:
        kind: Any = type(thing)
        if isinstance(thing, type):
            return self._class(thing) if _is_users_class(thing) else thing
        if isinstance(thing, ModuleType):
            return _Module(thing, self)
        if isinstance(thing, np.ndarray):
            return self._array(thing)
        if _is_users_function(thing):
            return self._function(thing)
        if _is_users_class(kind):
            return self._object(thing)
        if kind.__module__.startswith("numba"):
            return self._uncompiled(thing)
        if kind.__module__.startswith("scipy.sparse") and hasattr(thing, "toarray"):
            return thing.copy()
        if kind.__module__.startswith("pandas") and hasattr(kind, "iloc"):
            return self._frame(thing)
        if isinstance(thing, dict | list) or kind is tuple:
            return self._container(thing, self.container_class(thing))
        return self._holder(thing) if _is_library_class(kind) else thing

    def container_class(self, container: Any) -> type:
        return type(container)

    def code_of(self, function: FunctionType) -> CodeType:
        return function.__code__

    def whole_array(self, array: np.ndarray) -> np.ndarray:
        return array.copy("K")

    def _array(self, array: np.ndarray) -> np.ndarray:
        base: Any = array.base
        is_part = type(array) is type(base) is np.ndarray and array.dtype == base.dtype and base.flags.forc
        # Floats and objects are equally wide, so a view has the same strides in either.
        if is_part and base.size <= LARGEST_FILLED and (base.dtype == float or base.dtype.kind in "biu"):
            whole, start = self.of(base), (array.ctypes.data - base.ctypes.data) // base.itemsize
            rest = np.asarray(whole).ravel("K")[start:]
            return np.lib.stride_tricks.as_strided(rest, array.shape, array.strides).view(type(whole))
        if array.dtype != object:
            return self.whole_array(array)
        copied = self.kept(array, self.whole_array(array))
        for index in np.ndindex(array.shape):
            copied[index] = self.of(array[index])
        return copied

    def _frame(self, frame: Any) -> Any:
        names = [name for name in self.places.names if frame.ndim == 1 and name in frame.index]
        copied = frame.astype(object) if names else frame.copy()
        for name in names:
            copied[name] = self.member(frame, name, frame[name], KEY)
        return copied

    def _container(self, thing: Any, kind: Any) -> Any:
        own: Any = type(thing)
        base = _library_base(own)
        if isinstance(thing, tuple):
            names = getattr(thing, "_fields", [None] * len(thing))
            fields = zip(names, tuple.__iter__(thing), strict=True)
            return tuple.__new__(kind, [self.member(thing, *entry, ATTRIBUTE) for entry in fields])
        copied = self.kept(thing, base.__new__(kind))
        if isinstance(thing, list):
            entries = list.copy(thing)
            is_log = len(entries) > LONG_LIST and all(map(_is_record, entries))
            list.extend(copied, entries if is_log else map(self.of, entries))
            return copied
        if isinstance(thing, defaultdict):
            copied.default_factory = self.of(thing.default_factory)
        for key, value in list(base.items(thing)):
            base.__setitem__(copied, self.of(key), self.member(thing, key, value, KEY))
        return copied

    def _holder(self, thing: Any) -> Any:
        """One of a library's objects. Most hold nothing of the user's, and stand for themselves."""
        kind = type(thing)
        if kind is partial:
            return partial(self.of(thing.func), *self.of(thing.args), **self.of(thing.keywords))
        if kind is MethodType and not _is_library(getattr(thing.__func__, "__module__", None)):
            return MethodType(self.of(thing.__func__), self.of(thing.__self__))
        if kind is BuiltinFunctionType and isinstance(thing.__self__, list | dict | set | deque | np.ndarray):
            return getattr(self.of(thing.__self__), thing.__name__)
        if kind in (staticmethod, classmethod):
            return kind(self.of(thing.__func__))
        if kind is property:
            get, put, delete = (own and self._late(own) for own in (thing.fget, thing.fset, thing.fdel))
            return property(get, put, delete)
        if kind is cached_property:
            cached = cached_property(self.of(thing.func))
            cached.attrname = thing.attrname
            return cached
        if hasattr(kind, "cache_info"):
            return self.of(thing.__wrapped__)
        if kind is np.vectorize:
            options = {"excluded": thing.excluded, "signature": thing.signature}
            return self.vectorised(thing.pyfunc, thing.otypes, **options)
        if kind is MappingProxyType:
            return {key: self.member(thing, key, value, KEY) for key, value in thing.items()}
        if kind is deque:
            return deque(map(self.of, thing), thing.maxlen)
        if kind in (set, frozenset):
            return kind(map(self.of, thing))
        if kind.__name__ in HOLDERS:
            copied = self.kept(thing, copy.copy(thing))
            vars(copied).update(self._attributes(thing))
            self._watch(vars(copied).values)
            return copied
        return copy.deepcopy(thing) if kind.__name__ in STATEFUL else thing

    def vectorised(self, function: Callable[..., Any], types: Any, **options: Any) -> Callable[..., Any]:
        return np.vectorize(self.of(function), types, **options)

    def _uncompiled(self, thing: Any) -> Any:
        if type(thing).__module__.startswith("numba.core.types") and hasattr(thing, "bitwidth"):
            return np.dtype(thing.name)
        if type(thing).__name__ == "DUFunc":
            return self.vectorised(thing.__wrapped__, "d")
        return self.of(thing.py_func) if hasattr(thing, "py_func") else thing

    def _late(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: self.of(function)(*arguments)

    def scope(self, module: dict[str, Any], names: set[str]) -> dict[str, Any]:
        """A module's globals, which all its functions share, with at least these."""
        scope = self.scopes.setdefault(id(module), {"__builtins__": self.builtins})
        for name in sorted(names - scope.keys()):
            if name in module:
                scope[name] = self.member(module, name, module[name], GLOBAL)
                self._watch(partial(_listed, scope.get, name))
            elif name not in self.builtins and (own := self.places.parameter(module, name, None, GLOBAL)):
                scope[name] = self.value_of(*own)
        return scope

    def _function(self, function: FunctionType) -> FunctionType:
        code, module, originals = function.__code__, function.__globals__, function.__closure__ or ()
        unmade = [own for own in zip(code.co_freevars, originals, strict=True) if id(own[1]) not in self.made]
        for _, original in unmade:
            self.kept(original, CellType())
        is_decorator = _is_library(module.get("__name__"))
        scope = module if is_decorator else self.scope(module, set())
        copied = FunctionType(
            self.code_of(function), scope, function.__name__, None, tuple(map(self.of, originals))
        )
        self.kept(function, copied)
        copied.__defaults__ = self.of(function.__defaults__)
        defaults = function.__kwdefaults__ or {}
        copied.__kwdefaults__ = {name: self.of(value) for name, value in defaults.items()}
        vars(copied).update(self._attributes(function))
        self._watch(vars(copied).values)
        if not is_decorator:
            self.scope(module, {*_global_names(code), "__name__", "__package__"})
        for name, original in unmade:
            with suppress(ValueError):  # a variable that is not yet bound
                contents = original.cell_contents
                self.of(original).cell_contents = self.member(original, name, contents, ENCLOSED)
                self._watch(partial(_listed, getattr, self.of(original), "cell_contents", None))
        return copied

    def _attributes(self, thing: Any) -> dict[str, Any]:
        held = vars(thing)
        return {name: self.member(held, name, value, ATTRIBUTE) for name, value in list(held.items())}

    def _class(self, kind: type) -> type:
        members = vars(kind)
        at_birth = {name: members[name] for name in SET_AT_BIRTH if name in members}
        copied = _library_base(type(kind))(kind.__name__, tuple(map(self.of, kind.__bases__)), at_birth)
        self.kept(kind, copied)
        for name, member in list(members.items()):
            if name in LEFT_OUT or isinstance(member, MemberDescriptorType):
                continue
            if member is None or hasattr(type(member), "__set__") or name == "__abstractmethods__":
                setattr(copied, name, self.member(kind, name, member, ATTRIBUTE))
            else:
                setattr(copied, name, _Member(partial(self.member, kind, name, member, ATTRIBUTE)))
        own_lookup = vars(copied).get("__getattribute__")

        def lookup(instance: Any, name: str) -> Any:
            if id(instance) in self.unfilled:
                self._fill(instance, self.unfilled.pop(id(instance)))
            if own_lookup:
                return own_lookup.__get__(instance, type(instance))(name)
            return super(copied, instance).__getattribute__(name)

        copied.__getattribute__ = lookup
        self._watch(vars(copied).values)
        return copied

    def _object(self, thing: Any) -> Any:
        kind = self.of(type(thing))
        if isinstance(thing, dict | list | tuple):
            copied = self._container(thing, kind)
        elif _library_base(kind).__name__ in HOLDERS:
            copied = _library_base(kind).__new__(kind)
        else:
            try:
                copied = object.__new__(kind)
            except TypeError:  # it extends a class that is written in C
                return thing
        self.unfilled[id(copied)] = thing
        return copied

    def _fill(self, copied: Any, thing: Any) -> None:
        """What the function has already set on the copy stays."""
        members = {name: own for base in type(thing).__mro__[::-1] for name, own in vars(base).items()}
        for name, slot in members.items():
            if isinstance(slot, MemberDescriptorType) and not name.startswith("__"):
                with suppress(AttributeError):
                    value = self.member(thing, name, slot.__get__(thing), ATTRIBUTE)
                    if not hasattr(copied, name):
                        object.__setattr__(copied, name, value)
                    self.watched.append((partial(_listed, getattr, copied, name, None), [value]))
        if not type(thing).__dictoffset__:
            return
        if vars(thing) is thing:  # a dict whose keys are its attributes
            copied.__dict__ = copied
            return
        attributes = self._attributes(thing)
        if not self.places.names.isdisjoint([*attributes, *members]):
            # What was worked out from the old values is worked out again.
            cached = {name for name, own in members.items() if isinstance(own, cached_property)}
            attributes = {
                name: own for name, own in attributes.items() if name not in cached - self.places.names
            }
        vars(copied).update(attributes | vars(copied))
        self.watched.append((vars(copied).values, list(attributes.values())))
        for name in self.places.names:
            is_settable = isinstance(members.get(name), property) and members[name].fset
            if is_settable and (own := self.places.parameter(thing, name, getattr(copied, name), ATTRIBUTE)):
                setattr(copied, name, self.value_of(*own))


class _Member:
    """A method or an attribute of a class, which is copied when it is first used."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.make = make

    @cached_property
    def value(self) -> Any:
        return self.make()

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        binds = hasattr(type(self.value), "__get__")
        return self.value.__get__(instance, owner) if binds else self.value


class _Module:
    """Its attributes are the globals that the copies of its functions see."""

    __slots__ = ("__copies", "__dict__", "__module")

    def __init__(self, module: ModuleType, copies: Copies) -> None:
        self.__module, self.__copies = module, copies
        self.__dict__ = copies.scope(vars(module), set())

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__module, name)
        if _is_library(self.__module.__name__) or name not in vars(self.__module):
            return self.__copies.of(value)
        return self.__copies.scope(vars(self.__module), {name})[name]
