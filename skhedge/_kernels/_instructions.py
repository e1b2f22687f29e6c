"""Single machine instructions for kernels, each with the Python that says what it does."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import float64
from numba.extending import lower_builtin, type_callable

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
