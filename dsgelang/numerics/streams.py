"""Random numbers, and the logarithm and exponential, written so that a loop over them vectorises.

A stream is SplitMix64 (Steele, Lea and Flood 2014), whose n-th number is a function of n alone.
The C library's functions take one number at a time, and would be most of a particle filter's cost.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsgelang.numerics.jit import inlined, vectorised
from dsgelang.numerics.matrices import Array

_word: Any = np.uint64
_STRIDE, _FIRST_MIX, _SECOND_MIX = _word(0x9E3779B97F4A7C15), _word(0xBF58476D1CE4E5B9), _word(0x94D049BB133111EB)
_ONE_BITS, _ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_LOG_TWO = math.log(2)
# Taylor coefficients, highest first. Each series is exact to rounding over the range on which it is used.
_LOG_SERIES = tuple(2 / (2 * k + 1) for k in reversed(range(11)))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in reversed(range(13)))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))


@intrinsic
def _bits_of(typing_context: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, signature, values: builder.bitcast(
        values[0], ir.IntType(64)
    )


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, signature, values: builder.bitcast(
        values[0], ir.DoubleType()
    )


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for k in range(len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inlined
def fast_log(x: float) -> float:
    """For a positive, finite, normal number."""
    exponent = (_bits_of(x) - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits_of(x) - (exponent << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LOG_TWO + ratio * _polynomial(_LOG_SERIES, ratio * ratio)


@inlined
def fast_exp(x: float) -> float:
    """For x up to 700. It is 0 under -700, and for NaN."""
    held = x if x > -700.0 else -700.0
    exponent = np.floor(held * (1 / _LOG_TWO) + 0.5)
    value = _polynomial(_EXP_SERIES, held - exponent * _LOG_TWO) * _from_bits(_ONE_BITS + (np.int64(exponent) << 52))
    return value if x > -700.0 else 0.0


@inlined
def _mixed(z: Any) -> Any:
    z = (z ^ (z >> _word(30))) * _FIRST_MIX
    z = (z ^ (z >> _word(27))) * _SECOND_MIX
    return z ^ (z >> _word(31))


@inlined
def _uniform(bits: Any) -> float:
    """Strictly between 0 and 1, from the top 52 bits."""
    return _from_bits(np.int64(bits >> _word(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


@inlined
def _reserve(stream: Array, count: int) -> Any:
    start = stream[0]
    stream[0] += _word(count) * _STRIDE
    return start


@inlined
def stream_key(seed: int, values: Array) -> Any:
    """A stream's start that changes unpredictably with the seed, and with any bit of `values`."""
    key = _mixed(_word(seed) + _STRIDE)
    for value in values:
        key = _mixed((key + _STRIDE) ^ _word(_bits_of(value)))
    return key


@vectorised
def fill_uniform(stream: Array, out: Array) -> None:
    """A stream is a vector of one unsigned integer, which this advances."""
    start = _reserve(stream, len(out))
    for k in range(len(out)):
        out[k] = _uniform(_mixed(start + _word(k) * _STRIDE))


@vectorised
def fill_normal(stream: Array, out: Array) -> None:
    """Box and Muller's method, for a vector of even length. Two spare bits choose the quarter of the circle."""
    half = len(out) // 2
    start, first, second = _reserve(stream, len(out)), out[:half], out[half:]
    for k in range(half):
        bits = _mixed(start + _word(2 * k) * _STRIDE)
        radius = np.sqrt(-2.0 * fast_log(_uniform(_mixed(start + _word(2 * k + 1) * _STRIDE))))
        angle = (_uniform(bits) - 0.5) * (np.pi / 2)
        sine = angle * _polynomial(_SINE_SERIES, angle * angle)
        cosine = np.sqrt(1.0 - sine * sine) * (1.0 if bits & _word(1) else -1.0)
        first[k] = radius * (sine if bits & _word(2) else cosine)
        second[k] = radius * (cosine if bits & _word(2) else sine)
