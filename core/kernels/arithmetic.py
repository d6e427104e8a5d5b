"""Elementary functions that LLVM can vectorise, as libm's exp and log cannot be."""

from typing import Any

import numpy as np

from .compiler import f32, in_place, subroutine


@subroutine
def larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@subroutine
def within(x: Any, low: Any, high: Any) -> Any:
    return low if x < low else high if x > high else x


@in_place
def fast_exp(x: Any) -> Any:
    """exp of a float32, to a relative 1e-5. Arguments are held within ±80."""
    twos = within(f32(x), f32(-80), f32(80)) * f32(1.442695041)
    whole = np.floor(twos)
    part = twos - whole
    tail = f32(0.0558263) + part * (f32(0.0089893) + part * f32(0.0018776))
    mantissa = f32(1) + part * (f32(0.6931531) + part * (f32(0.2401536) + part * tail))
    return mantissa * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@in_place
def fast_log(x: Any) -> Any:
    """log of a positive float32, to 1e-5."""
    bits = f32(x).view(np.int32)
    twos = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    return f32(twos) * f32(0.693147181) + ratio * (f32(2) + square * (f32(2 / 3) + square * f32(0.4)))


@in_place
def sigmoid(x: Any) -> Any:
    return f32(1) / (f32(1) + fast_exp(-x))


@subroutine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a vector to the start of another, without the overlap checks of slice assignment."""
    for i in range(len(source)):
        target[i] = source[i]
