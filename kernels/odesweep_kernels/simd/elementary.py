"""The functions that a model may use, on vectors.

exp, log, power, sin, cos and tanh are vector code, within 4 ulp. The others are the C library's, lane by lane.

Each reduces its argument to a small interval and sums a series there. For exp, sin and cos the reduction is Cody and
Waite's: r = x - k*C, with C split into pieces whose products with the integer k are exact. Our series are truncated
Taylor series, where theirs are minimax approximations.

Cody and Waite (1980), Software Manual for the Elementary Functions.
Dekker (1971), Numer. Math. 18, 224-242.
Tang (1989), ACM Trans. Math. Software 15, 144-157.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from ..cpu import cpu
from . import avx512
from .jit import Part, inline
from .lanes import (
    Lanes,
    absolute,
    bits,
    broadcast,
    by_lane,
    copysign,
    floor,
    fma,
    is_nan,
    larger,
    on_bits,
    smaller,
    where,
)

library_power, library_sin, library_cos = by_lane("pow", 2), by_lane("sin"), by_lane("cos")

INF, NAN = math.inf, math.nan
ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
LN2 = Fraction("0.69314718055994530941723212145817656807550013436026")
HALF_PI = Fraction("1.5707963267948966192313216916397514420985846996875529104874722961539082")
REDUCIBLE = 1e6  # up to here a multiple of a 32-bit piece of pi/2 is exact
EXP_OVERFLOW, EXP_UNDERFLOW = 710.0, -746.0  # beyond these exp is infinite, or zero
EXP_NORMAL = 600.0  # up to this size of x, exp(x) is far from overflow and from the subnormal numbers
TANH_SATURATED = 20.0  # from here on tanh rounds to 1
SMALLEST_NORMAL = 2.0**-1022
MITCHELL_ERROR = 0.0861  # the most by which log2(1 + f) exceeds f, for f from 0 to 1


def _pieces(value: Fraction, count: int) -> tuple[float, ...]:
    """Floats that sum to `value`, all but the last with 32 significant bits."""
    pieces = []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(value)
        pieces.append(math.ldexp(round(mantissa * 2**32), exponent - 32))
        value -= Fraction(pieces[-1])
    return (*pieces, float(value))


LN2_HIGH, LN2_LOW = _pieces(LN2, 2)
HALF_PI_1, HALF_PI_2, HALF_PI_3, HALF_PI_4 = _pieces(HALF_PI, 4)
TWO_THIRDS_HIGH, TWO_THIRDS_LOW = 2 / 3, float(Fraction(2, 3) - Fraction(2 / 3))
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))

# In these, b is LLVM's builder, x the bits of a float, and n makes a constant.
# 2**k, from k + ROUNDER.
_two_to = on_bits(lambda b, x, n: b.shl(b.add(x, n(1023)), n(52)))
# With x = m * 2**k and sqrt(1/2) <= m < sqrt(2): m, and k + 1024 + ROUNDER.
_mantissa = on_bits(
    lambda b, x, n: b.add(b.and_(b.sub(x, n(ROOT_HALF_BITS)), n(2**52 - 1)), n(ROOT_HALF_BITS))
)
_exponent = on_bits(
    lambda b, x, n: b.or_(b.lshr(b.add(x, n(2**62 - ROOT_HALF_BITS)), n(52)), n(ROUNDER_BITS))
)
# The leading 26 bits, so that the product of two is exact.
_leading = on_bits(lambda b, x, n: b.and_(x, n(-(2**27))))


def _series(coefficients: list[float]) -> Part:
    """The polynomial with these coefficients, an even number of them, by Horner's rule of second order.

    Its even and odd terms are two chains that overlap in time.
    """
    table = np.array(coefficients)
    last = len(coefficients) - 2

    @inline
    def evaluate(x: Lanes) -> Lanes:
        square, even, odd = x * x, broadcast(table[last], x), broadcast(table[last + 1], x)
        for step in range(last // 2):
            even = fma(even, square, table[last - 2 - 2 * step])
            odd = fma(odd, square, table[last - 1 - 2 * step])
        return fma(odd, x, even)

    return evaluate


# The series of exp(r) up to r**6. Chebyshev's economisation folds the next term into these two.
LARGEST_REST = math.log(2) / 32
THIRD_TERM, FIFTH_TERM = 1 / 6 - 5 / 16 * LARGEST_REST**4 / 5040, 1 / 120 + 5 / 4 * LARGEST_REST**2 / 5040
_root_of_two = avx512.table_of_sixteen([2 ** (j / 16) for j in range(16)])
_exp_tail = _series([1 / math.factorial(k) for k in range(2, 14)])
_sin_tail = _series([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)])
_cos_tail = _series([(-1) ** k / math.factorial(2 * k) for k in range(1, 9)])
_atanh_tail = _series([2 / (2 * k + 1) for k in range(1, 11)])
_atanh_far_tail = _series([2 / (2 * k + 1) for k in range(2, 14)])


@inline
def _reduced_exp(x: Lanes, low: Lanes) -> tuple[Lanes, Lanes]:
    """k + ROUNDER and e, with exp(x + low) = 2**k * (1 + e)."""
    shifted = fma(x, 1 / math.log(2), ROUNDER)
    k = shifted - ROUNDER
    r = fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x)) + low
    return shifted, fma(r * r, _exp_tail(r), r)


@inline
def _exp_of_sum(x: Lanes, low: Lanes) -> Lanes:
    """exp(x + low), for any x and a small correction `low`."""
    shifted, excess = _reduced_exp(smaller(EXP_OVERFLOW, larger(EXP_UNDERFLOW, x)), low)
    # Two factors, since 2**k alone may overflow or be subnormal.
    half = fma(shifted - ROUNDER, 0.5, ROUNDER)
    return (1.0 + excess) * _two_to(half) * _two_to(shifted - (half - ROUNDER))


@inline
def exp_by_series(x: Lanes) -> Lanes:
    if bits(absolute(x) > EXP_NORMAL):
        return _exp_of_sum(x, -0.0)
    # The same bits in fewer operations.
    shifted, excess = _reduced_exp(x, -0.0)
    scale = _two_to(shifted)
    return fma(scale, excess, scale)


@inline
def exp_by_table(x: Lanes) -> Lanes:
    """As 2**k * exp(r), with k in sixteenths: a table then spares half of the series (Tang, 1989)."""
    x = smaller(EXP_OVERFLOW, larger(EXP_UNDERFLOW, x))
    shifted = fma(x, 1 / math.log(2), ROUNDER / 16)
    k = shifted - ROUNDER / 16
    r = fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x))
    square = r * r
    root = _root_of_two(shifted)
    tail = fma(fma(square, 1 / 720, fma(r, FIFTH_TERM, 1 / 24)), square, fma(r, THIRD_TERM, 0.5))
    return avx512.times_two_to(fma(root, fma(square, tail, r), root), k)


# Elsewhere, reading a table lane by lane costs more than it spares.
exp = exp_by_table if cpu().has_avx512 else exp_by_series


@inline
def tanh(x: Lanes) -> Lanes:
    """As expm1(2|x|) / (expm1(2|x|) + 2), which does not cancel near zero."""
    shifted, excess = _reduced_exp(2.0 * smaller(TANH_SATURATED, absolute(x)), -0.0)
    scale = _two_to(shifted)
    expm1 = fma(scale, excess, scale - 1.0)
    return copysign(expm1 / (expm1 + 2.0), x)


@inline
def split_binary(x: Lanes) -> tuple[Lanes, Lanes]:
    """m and k with x = m * 2**k and sqrt(1/2) <= m < sqrt(2), for a positive normal x."""
    return _mantissa(x), _exponent(x) - (ROUNDER + 1024.0)


@inline
def _reduced_log(x: Lanes) -> tuple[Lanes, Lanes]:
    """f and k with x = (1 + f) * 2**k, subnormal x included."""
    subnormal = x < SMALLEST_NORMAL
    m, k = split_binary(where(subnormal, x * 2.0**54, x))
    return m - 1.0, k - where(subnormal, 54.0, 0.0)


@inline
def _log_special_cases(x: Lanes, value: Lanes) -> Lanes:
    return where(x > 0.0, where(x < INF, value, INF), where(x == 0.0, -INF, NAN))


@inline
def log(x: Lanes) -> Lanes:
    f, k = _reduced_log(x)
    # log(1 + f) = 2 atanh(s), and 2 s = f - s f keeps the rounding of s out of the leading term.
    s = f / (2.0 + f)
    square = s * s
    small = fma(s, fma(square, _atanh_tail(square), -f), k * LN2_LOW)
    return _log_special_cases(x, fma(k, LN2_HIGH, f + small))


@inline
def _two_product(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The rounded product and its error (Dekker, 1971), which needs no fused multiply-add.

    The factors are split by masking their bits, where Dekker multiplies.
    """
    a_high, b_high = _leading(a), _leading(b)
    a_low = a - a_high
    b_low = b - b_high
    product = a * b
    return product, fma(a_low, b_low, fma(a_low, b_high, fma(a_high, b_low, fma(a_high, b_high, -product))))


@inline
def _fast_two_sum(large: Lanes, small: Lanes) -> tuple[Lanes, Lanes]:
    """The rounded sum and its exact error (Dekker, 1971)."""
    total = large + small
    return total, small - (total - large)


@inline
def _double_double_log(x: Lanes) -> tuple[Lanes, Lanes]:
    """log(x) as a sum of two floats, accurate to about 64 bits."""
    f, k = _reduced_log(x)
    below, below_low = _fast_two_sum(broadcast(2.0, f), f)
    inverse = 1.0 / below
    s = f * inverse
    back, back_low = _two_product(s, below)
    s_low = (f - back - back_low - s * below_low) * inverse
    square, square_low = _two_product(s, s)
    cube, cube_low = _two_product(square, s)
    third, third_low = _two_product(cube, broadcast(TWO_THIRDS_HIGH, f))
    third_low += fma(fma(square_low, s, cube_low), TWO_THIRDS_HIGH, cube * TWO_THIRDS_LOW)
    series, series_low = _fast_two_sum(2.0 * s, third)
    series_low += fma(cube * square, _atanh_far_tail(square), fma(2.0 * s_low, 1.0 + square, third_low))
    total, total_low = _fast_two_sum(k * LN2_HIGH, series)
    return _fast_two_sum(total, total_low + fma(k, LN2_LOW, series_low))


@inline
def power(x: Lanes, y: Lanes) -> Lanes:
    """x**y, with the special cases of C's pow. exp magnifies the error of y*log(x), so that is kept in two floats."""
    size = absolute(x)
    high, low = _double_double_log(size)
    high = _log_special_cases(size, high)
    product, product_low = _two_product(high, y)
    value = _exp_of_sum(product, where(absolute(product) < -EXP_UNDERFLOW, fma(low, y, product_low), 0.0))
    value = where((size == 1.0) & ~is_nan(y), 1.0, value)
    whole = floor(y) == y
    value = where(whole & (floor(0.5 * y) != 0.5 * y), copysign(value, x), value)
    value = where((x < 0.0) & (x > -INF) & ~whole, NAN, value)
    return where((x == 1.0) | (y == 0.0), 1.0, value)


def _shifted_sine(quarter_turns: float, library: Part) -> Part:
    """sin(x + quarter_turns * pi/2). Beyond REDUCIBLE it is the C library's."""

    @inline
    def shifted_sine(x: Lanes) -> Lanes:
        k = fma(x, 2 / math.pi, ROUNDER) - ROUNDER
        r = fma(k, -HALF_PI_4, fma(k, -HALF_PI_3, fma(k, -HALF_PI_2, fma(k, -HALF_PI_1, x))))
        square = r * r
        turns = 0.25 * (k + quarter_turns)
        phase = turns - floor(turns)
        sine = where(x == 0.0, x, fma(r * square, _sin_tail(square), r))
        value = where((phase == 0.0) | (phase == 0.5), sine, fma(square, _cos_tail(square), 1.0))
        value = where(phase >= 0.5, -value, value)
        far = absolute(x) > REDUCIBLE
        if bits(far):
            value = where(far, library(x), value)
        return value

    return shifted_sine


sin, cos = _shifted_sine(0.0, library_sin), _shifted_sine(1.0, library_cos)


@cache
def rough_inverse_root(order: float) -> Part:
    """x**(-1/order) within 7% and never above, read off the float's bits: enough for step control.

    The bits of a float are a piecewise linear log2 of it (Mitchell, 1962, IRE Trans. Electronic Computers 11).
    A positive NaN counts as a huge number.
    """
    slope = round(2**32 / order)
    one = 1023 << 52
    offset = one + (one >> 32) * slope - round(MITCHELL_ERROR * 2**52)
    return on_bits(lambda b, x, n: b.sub(n(offset), b.mul(b.lshr(x, n(32)), n(slope))))
