"""Single machine instructions, and numerical guards named for the failure that each prevents."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64
from numba.extending import lower_builtin, type_callable

from skhedge._kernels.compile import exact_kernel, kernel

_DOUBLE = ir.DoubleType()


# In place of `min` and `max`, whose care for NaN keeps a loop from vectorising.
def lesser(left: float, right: float) -> float:
    return left if left < right else right


def greater(left: float, right: float) -> float:
    return left if left > right else right


ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the nearest integer, biased, in the low bits


def power_of_two(rounded: float) -> float:
    """2^n, given n + ROUNDER for an integer n of at least -1023, which gives zero."""
    power = int(rounded - ROUNDER)
    return math.ldexp(1.0, power) if power > -1023 else 0.0


def _compiles_to(function: Callable[..., float], arity: int, emit: Callable[..., Any]) -> None:
    def typer(context: Any) -> Any:
        signature = float64(*[float64] * arity)
        return (lambda only: signature) if arity == 1 else (lambda left, right: signature)

    type_callable(function)(typer)
    lower_builtin(function, *[float64] * arity)(
        lambda context, builder, signature, arguments: emit(builder, *arguments)
    )


def _llvm_call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE, _DOUBLE])
        function = builder.module.declare_intrinsic(name, [_DOUBLE], kind)
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return emit


def _shift_into_exponent(builder: Any, rounded: Any) -> Any:
    bits = builder.bitcast(rounded, ir.IntType(64))
    return builder.bitcast(builder.shl(bits, bits.type(52)), _DOUBLE)


_compiles_to(lesser, 2, _llvm_call("llvm.minnum"))
_compiles_to(greater, 2, _llvm_call("llvm.maxnum"))
_compiles_to(power_of_two, 1, _shift_into_exponent)


EPSILON = 2.0**-52
# Stands in for a loss that overflows. A sum of 10^18 of them is still finite.
HEAVY = 1e290
# Least divisor: the reciprocal of anything much smaller overflows.
TINY = 1e-300
# Two numbers that went through a few sums and agree this closely are one number.
SAME = 1e-12
# Raises a threshold, so that a sum that equals it does not pass it by rounding in some units.
CLEARLY = 1 + 1e-9

_LARGEST = sys.float_info.max
_LOG2_E = math.log2(math.e)
_UNDERFLOW = -1023.0  # the power of two that spells zero
# (2^r - 1) / r for r from -1/2 to 1/2, as a polynomial fitted at Chebyshev points.
_POINTS = np.polynomial.chebyshev.chebpts1(10) / 2
_SERIES = tuple(
    np.polynomial.polynomial.polyfit(_POINTS, np.expm1(_POINTS / _LOG2_E) / _POINTS, 8).tolist()
)


@kernel
def bounded(value: float) -> float:
    """Keep an overflow from becoming infinity, and later NaN."""
    return greater(-HEAVY, lesser(value, HEAVY))


@kernel
def clipped(value: float, limit: float) -> float:
    return greater(-limit, lesser(value, limit))


@kernel
def lesser_if(condition: bool, least: float, value: float) -> float:
    """A step of a minimum that may pass over `value`. With infinity it would not vectorise."""
    return lesser(least, value if condition else _LARGEST)


@kernel
def greater_if(condition: bool, most: float, value: float) -> float:
    return greater(most, value if condition else -_LARGEST)


@kernel
def difference(left: float, right: float) -> float:
    """`left - right`, but zero where only rounding parts them, so that noise has no sign."""
    result = left - right
    return result if abs(result) > SAME * abs(right) else 0.0


@kernel
def snapped(value: float, other: float) -> float:
    """`other` if only rounding parts them, so that a rule with no scale cannot tell them apart."""
    return value if difference(value, other) != 0 else other


@kernel
def root_of_squares(left: float, right: float) -> float:
    """`math.hypot`, which numba would compile under our flags and then reuse in users' code."""
    large = greater(abs(left), abs(right))
    small = lesser(abs(left), abs(right))
    ratio = small / large if large > 0 else 0.0
    return large * math.sqrt(1 + ratio * ratio)


@exact_kernel
def exp_of_minus(x: float) -> float:
    """exp(-x) for x >= 0 to a relative 2e-13, in a form that vectorises, as libm's does not.

    It is exactly 0 past underflow, so a hopeless expert's forecast drops out however large it is.
    """
    power = greater(-_LOG2_E * x, _UNDERFLOW)
    rounded = power + ROUNDER
    r = power - (rounded - ROUNDER)
    s = r * r
    c = _SERIES
    odd = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * c[8])))
    even = 1 + s * (c[1] + s * (c[3] + s * (c[5] + s * c[7])))
    return (even + r * odd) * power_of_two(rounded)
