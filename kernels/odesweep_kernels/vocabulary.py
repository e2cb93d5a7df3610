"""Everything that a generated module may name."""

from .jit import inline
from .lanes import Lanes, absolute, larger, smaller, where

__all__ = [
    *("INF", "NAN", "Layout", "inline", "outline", "like", "where", "fma"),
    *("absolute", "floor", "maximum", "minimum", "sign", "step"),
    *("exp", "log", "log10", "power", "library_power", "sqrt"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
]

# These four pass a NaN on, so that a fault in a model cannot hide behind them.


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a == a, smaller(a, b), a)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a == a, larger(a, b), a)


@inline
def sign(x: Lanes) -> Lanes:
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, absolute(x)))


@inline
def step(x: Lanes) -> Lanes:
    return where(x >= 0.0, 1.0, where(x < 0.0, 0.0, x))
