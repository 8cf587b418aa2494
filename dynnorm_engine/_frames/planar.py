"""Kernels that read and write one plane of a frame: grey, or Y, U or V."""

from typing import Any

from .._runtime.arrays import Array, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import (
    FRACTION_BITS,
    WHITE,
    add,
    code_value,
    constants,
    frame_value,
    least,
    mul_high,
    shift_up,
    sub,
)

# One zero for each value from a pixel to the next. A tuple's length is part of its type, so each step gets a kernel
# of its own, in which it is a constant that the vectorizer can use.
Step = tuple[int, ...]


# How the kernels take a plane: as one run of memory, so that padded rows count as contiguous, then its pitch, height,
# width, step and coding.
PlaneMemory = tuple[Array, int, int, int, Step, Array]

_ZERO, _EXPANSION, _COMPRESSION, _TOP = range(4)


def coding(number: type[Any], zero: float = 0, span: float = 255, top: float = 255) -> Array:
    """How a plane's values stand for samples. The arguments are on the scale 0 to 255 of the plane's type.

    `zero` is black or no colour, `span` the range from black to white, and `top` the highest value.
    """
    return constants((zero, 65536 * (255 / span - 1), 65536 * (span / 255 - 1), top * (1 << FRACTION_BITS)), number)


@inner
def _expanded(total: Any, bits: int, zero: Any, expansion: Any) -> Any:
    """The sample for the mean of 2 ** `bits` values that add up to `total`."""
    level = shift_up(sub(total, shift_up(zero, bits)), FRACTION_BITS - bits)
    return least(add(level, mul_high(level, expansion)), WHITE)


@kernel
def read_rows(
    values: Array, pitch: int, height: int, width: int, step: Step, code: Array, rows: Array, out: Samples
) -> None:
    zero, expansion = code[_ZERO], code[_EXPANSION]
    for y in range(len(rows)):
        row, target = values[rows[y] * pitch :], out[y]
        for x in range(width):
            target[x] = _expanded(code_value(row[len(step) * x]), 0, zero, expansion)
        target[len(target) - 1] = target[width - 1]  # An odd width may be padded to whole pairs.


@kernel
def read_halved(
    values: Array, pitch: int, height: int, width: int, step: Step, code: Array, rows: Array, out: Samples
) -> None:
    """The means of two rows, and of two columns too unless `out` is as wide as the plane."""
    zero, expansion = code[_ZERO], code[_EXPANSION]
    for y in range(len(rows)):
        upper, lower, target = values[2 * rows[y] * pitch :], values[min(2 * rows[y] + 1, height - 1) * pitch :], out[y]
        pairs = 0 if len(target) == width else width // 2
        for x in range(pairs):
            left, right = 2 * len(step) * x, len(step) * (2 * x + 1)
            total = add(code_value(upper[left]), code_value(lower[left]))
            total = add(total, add(code_value(upper[right]), code_value(lower[right])))
            target[x] = _expanded(total, 2, zero, expansion)
        upper, lower, target = upper[2 * len(step) * pairs :], lower[2 * len(step) * pairs :], target[pairs:]
        for x in range(len(target)):
            total = add(code_value(upper[len(step) * x]), code_value(lower[len(step) * x]))
            target[x] = _expanded(total, 1, zero, expansion)


@kernel
def write_rows(
    values: Array, pitch: int, height: int, width: int, step: Step, code: Array, first: int, samples: Samples
) -> None:
    zero, compression, top = shift_up(code[_ZERO], FRACTION_BITS), code[_COMPRESSION], code[_TOP]
    for y in range(min(len(samples), height - first)):
        row, target = samples[y], values[(first + y) * pitch :]
        for x in range(width):
            target[len(step) * x] = frame_value(
                least(add(add(row[x], mul_high(row[x], compression)), zero), top), target
            )
