"""Copies of a function's surroundings in which math, NumPy and tables take symbols."""

from collections.abc import Callable
from numbers import Real
from types import BuiltinFunctionType, CodeType, FunctionType, MethodWrapperType
from typing import Any

import numpy as np

from .copies import Copies
from .libraries import interpolators
from .libraries.functions import CONVERTERS, extreme_of, library_function
from .libraries.lookups import DictOfValues, indexable_frame
from .matrices import Matrix
from .merging import CHOICES, Choices, merged_code
from .places import Places
from .values import LARGEST_FILLED, ListOfValues, TupleOfValues, fillable, indexable

FUNCTION_TYPES = (FunctionType, BuiltinFunctionType, MethodWrapperType, type(np.sum))


class StandIns(Copies):
    """With `merges`, a simple `if` takes both ways at once."""

    def __init__(self, places: Places, value_of: Callable[[str, str], Any], merges: bool) -> None:
        super().__init__(places, value_of)
        self.merges = merges
        self.builtins |= {
            CHOICES: Choices,
            "min": extreme_of(min),
            "max": extreme_of(max),
            "float": CONVERTERS[float],
            "int": CONVERTERS[int],
        }

    def new(self, thing: Any) -> Any:
        kind = type(thing)
        if thing is min or thing is max:
            return extreme_of(thing)
        if isinstance(thing, type) and thing in CONVERTERS:
            return CONVERTERS[thing]
        if isinstance(thing, type) and thing.__module__.startswith("scipy.interpolate"):
            return _Callable(thing, self)
        if thing is np.vectorize:
            return _vectorised
        if interpolators.is_one(thing):
            return interpolators.Interpolator(thing)
        if kind is np.ufunc:
            return _Callable(thing, self)
        if kind.__module__.startswith("scipy.sparse") and hasattr(thing, "toarray"):
            dense = thing.toarray()
            return dense.view(Matrix) if dense.ndim == 2 and dense.size > LARGEST_FILLED else fillable(dense)
        copied = super().new(thing)
        if kind.__module__.startswith("pandas") and hasattr(kind, "iloc"):
            return indexable_frame(copied)
        return library_function(thing) if copied is thing and kind in FUNCTION_TYPES else copied

    def container_class(self, container: Any) -> type:
        kind = type(container)
        if kind is dict and container and all(isinstance(key, Real) for key in container):
            return DictOfValues
        return ListOfValues if kind is list else TupleOfValues if kind is tuple else kind

    def code_of(self, function: FunctionType) -> CodeType:
        return merged_code(function) if self.merges else function.__code__

    def whole_array(self, array: np.ndarray) -> np.ndarray:
        return indexable(super().whole_array(array))

    def vectorised(self, function: Callable[..., Any], types: Any, **options: Any) -> Callable[..., Any]:
        return _vectorised(self.of(function), types, **options)


def _vectorised(pyfunc: Callable[..., Any], otypes: Any = None, **options: Any) -> Callable[..., Any]:
    of_objects = np.vectorize(pyfunc, "O" * len(otypes or "O"), **options)
    return lambda *arguments, **keywords: fillable(of_objects(*arguments, **keywords))


class _Callable:
    """A ufunc or a class of SciPy's, whose attributes are stand-ins too."""

    def __init__(self, thing: Any, stand_ins: StandIns) -> None:
        self.__thing, self.__stand_ins = thing, stand_ins
        self.__call = library_function(thing if isinstance(thing, type) else thing.__call__)

    def __getattr__(self, name: str) -> Any:
        return self.__stand_ins.of(getattr(self.__thing, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__call(*arguments, **options)
