"""Everything that a generated module may name."""

# ruff: noqa: F401, I001
from .elementary import (
    INF, NAN, acos, asin, atan, atan2, cos, cosh, exp, library_power, log, log10, power, sin, sinh, tan, tanh,
)  # fmt: skip
from .jit import inline, outline
from .lanes import Lanes, absolute, floor, fma, larger, like, smaller, sqrt, where
from .records import Layout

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
