"""The arithmetic of the pixel kernels: 16-bit fixed point for 8-bit frames, and float32 for deeper ones.

A sample is a level with six fractional bits, so white is 255 * 64. Numba widens integer arithmetic to 64 bits, which
leaves a vector four lanes. Each operation here emits one 16-bit instruction instead, and LLVM vectorizes the loop to
16 or 32 lanes. If an operand is a float, the same operation is done in float32 with no rounding, so one kernel
serves both kinds of frame. Nothing saturates: each kernel keeps its values in range itself.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Array

FRACTION_BITS = 6
WHITE = 255 << FRACTION_BITS
RAMP_LENGTH = 16

_I16, _I32, _F32 = ir.IntType(16), ir.IntType(32), ir.FloatType()
_FLAGS = ("contract", "reassoc", "nsz", "arcp")

# Emits the instructions for two operands.
_Emit = Callable[[Any, Any, Any], Any]


def _operation(fixed: _Emit, floating: _Emit) -> Callable[[Any, Any], Any]:
    def operation(_: Any, a: Any, b: Any) -> Any:
        is_float = isinstance(a, types.Float) or isinstance(b, types.Float)
        kind, emit = (types.float32, floating) if is_float else (types.int16, fixed)

        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            pairs = zip(operands, signature.args, strict=True)
            return emit(builder, *(context.cast(builder, value, given, kind) for value, given in pairs))

        return kind(a, b), generate

    compiled: Callable[[Any, Any], Any] = intrinsic(operation)
    return compiled


def _float_product(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=_FLAGS)


def _power_of_two(builder: Any, exponent: Any) -> Any:
    return builder.sitofp(builder.shl(_I32(1), builder.fptosi(exponent, _I32)), _F32)


def _high_half(builder: Any, a: Any, b: Any) -> Any:
    return builder.trunc(builder.ashr(builder.mul(builder.sext(a, _I32), builder.sext(b, _I32)), _I32(16)), _I16)


def _unsigned_high_half(builder: Any, a: Any, b: Any) -> Any:
    return builder.trunc(builder.lshr(builder.mul(builder.zext(a, _I32), builder.zext(b, _I32)), _I32(16)), _I16)


def _float_high_half(builder: Any, a: Any, b: Any) -> Any:
    return _float_product(builder, _float_product(builder, a, b), _F32(2**-16))


def _rounded_shift(builder: Any, a: Any, bits: Any) -> Any:
    return builder.ashr(builder.add(a, builder.lshr(builder.shl(_I16(1), bits), _I16(1))), bits)


def _choice(comparison: str) -> Callable[[Any, Any], Any]:
    return _operation(
        lambda builder, a, b: builder.select(builder.icmp_signed(comparison, a, b), a, b),
        lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b),
    )


add = _operation(lambda builder, a, b: builder.add(a, b), lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
sub = _operation(lambda builder, a, b: builder.sub(a, b), lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
mul = _operation(lambda builder, a, b: builder.mul(a, b), _float_product)
# a * b / 65536, rounded down in fixed point.
mul_high = _operation(_high_half, _float_high_half)
# The same for operands from 0 to 65535.
mul_unsigned = _operation(_unsigned_high_half, _float_high_half)
# a * 2 ** bits.
shift_up = _operation(
    lambda builder, a, bits: builder.shl(a, bits),
    lambda builder, a, bits: _float_product(builder, a, _power_of_two(builder, bits)),
)
# a / 2 ** bits, rounded to the nearest in fixed point.
shift_down = _operation(
    _rounded_shift, lambda builder, a, bits: builder.fdiv(a, _power_of_two(builder, bits), flags=_FLAGS)
)
# `a` in fixed point, where it corrects a rounding error, and 0 if `like` is a float.
rounding = _operation(lambda builder, a, like: a, lambda builder, a, like: _F32(0))
# If `a` is NaN, these give `b`.
least, most = _choice("<"), _choice(">")


def _clip(select: Callable[[Any, str, Any, Any], Any], builder: Any, a: Any, limit: Any, negated: Any) -> Any:
    raised = builder.select(select(builder, ">", a, negated), a, negated)
    return builder.select(select(builder, "<", raised, limit), raised, limit)


# `a`, limited to the range from -limit to limit.
clip = _operation(
    lambda builder, a, limit: _clip(ir.IRBuilder.icmp_signed, builder, a, limit, builder.neg(limit)),
    lambda builder, a, limit: _clip(ir.IRBuilder.fcmp_ordered, builder, a, limit, builder.fneg(limit)),
)


@intrinsic  # type: ignore[untyped-decorator]
def code_value(_: Any, value: Any) -> Any:
    """A frame's value on the scale 0 to 255: uint8 as an integer, and uint16 or a float from 0 to 1 as a float."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        if value == types.uint8:
            return builder.zext(operands[0], _I16)
        if value == types.uint16:
            return _float_product(builder, builder.sitofp(builder.zext(operands[0], _I32), _F32), _F32(1 / 257))
        return _float_product(builder, _within(builder, operands[0], 1.0), _F32(255))

    return (types.int16 if value == types.uint8 else types.float32)(value), generate


@intrinsic  # type: ignore[untyped-decorator]
def frame_value(_: Any, sample: Any, row: Any) -> Any:
    """A sample as the nearest value that the array `row` can hold."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        if row.dtype == types.uint8:
            code = _rounded_shift(builder, operands[0], _I16(FRACTION_BITS))
            code = builder.select(builder.icmp_signed(">", code, _I16(0)), code, _I16(0))
            code = builder.select(builder.icmp_signed("<", code, _I16(255)), code, _I16(255))
            return builder.trunc(code, ir.IntType(8))
        if row.dtype == types.uint16:
            code = builder.fadd(_float_product(builder, operands[0], _F32(65535 / WHITE)), _F32(0.5))
            return builder.trunc(builder.fptosi(_within(builder, code, 65535.0), _I32), _I16)
        return _within(builder, _float_product(builder, operands[0], _F32(1 / WHITE)), 1.0)

    return row.dtype(sample, row), generate


@intrinsic  # type: ignore[untyped-decorator]
def as_sample(_: Any, value: Any, row: Any) -> Any:
    """A float32 in the type of the array `row`. In fixed point it is rounded to the nearest."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        if row.dtype == types.float32:
            return operands[0]
        rounded = builder.call(builder.module.declare_intrinsic("llvm.rint", [_F32]), operands[:1])
        return builder.trunc(builder.fptosi(rounded, _I32), _I16)

    return row.dtype(types.float32, row), generate


@intrinsic  # type: ignore[untyped-decorator]
def store_ramp(_: Any, row: Any, at: Any, start: Any, slope: Any) -> Any:
    """Set `RAMP_LENGTH` samples of `row`, from index `at` on, to start + slope * i. LLVM would not vectorize so few."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        floats, lanes = ir.VectorType(_F32, RAMP_LENGTH), ir.VectorType(_I32, RAMP_LENGTH)
        starts, slopes = (
            builder.shuffle_vector(builder.insert_element(floats(None), value, _I32(0)), floats(None), lanes(None))
            for value in operands[2:]
        )
        ramp = builder.fadd(starts, builder.fmul(slopes, floats([float(i) for i in range(RAMP_LENGTH)])))
        if row.dtype == types.int16:
            ramp = builder.trunc(builder.fptosi(ramp, lanes), ir.VectorType(_I16, RAMP_LENGTH))
        address = builder.gep(context.make_array(row)(context, builder, operands[0]).data, [operands[1]])
        builder.store(ramp, builder.bitcast(address, ramp.type.as_pointer()), align=2)

    return types.void(row, types.intp, types.float32, types.float32), generate


def constants(values: Sequence[float], number: type[Any]) -> Array:
    """A kernel's parameters as an array of samples. In fixed point, those from 32768 on are for `mul_unsigned`."""
    if number is np.int16:
        return np.array([min(round(value), 65535) & 0xFFFF for value in values], np.uint16).view(np.int16)
    return np.array(values, np.float32)


def _within(builder: Any, value: Any, top: float) -> Any:
    """Limit a float to the range from 0 to `top`. NaN becomes 0."""
    value = builder.select(builder.fcmp_ordered(">", value, _F32(0)), value, _F32(0))
    return builder.select(builder.fcmp_ordered("<", value, _F32(top)), value, _F32(top))
