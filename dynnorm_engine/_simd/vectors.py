"""Vectors of 16 lanes: 16-bit fixed point for 8-bit frames, and float32 for deeper ones and for the grid.

The basic operations on integers are single instructions of AVX2. On floats they do the same with no rounding, wrapping
or saturation, so one kernel serves both kinds of frame. An integer has no sign of its own: the operation gives it one.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from llvmlite import ir

from .flow import I32, I64, Index, call, emitter

LANES = 16
I8, I16, F32 = ir.IntType(8), ir.IntType(16), ir.FloatType()
SHORTS, INTEGERS, FLOATS = (ir.VectorType(element, LANES) for element in (I16, I32, F32))
_FLAGS = ("contract", "reassoc", "nsz", "arcp")

Emit = Callable[..., Any]


class Vector:
    """One or more `parts` of 16 lanes. An operation goes through all parts, and repeats an operand that has one."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    @classmethod
    def of(cls, vectors: Iterable["Vector"]) -> "Vector":
        return cls(*(part for vector in vectors for part in vector.parts))

    @property
    def is_float(self) -> bool:
        return bool(self.parts[0].type == FLOATS)

    def __bool__(self) -> bool:
        raise TypeError("the value is not known while tracing; use `where`")

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, index: int | slice) -> "Vector":
        return Vector(*self.parts[index]) if isinstance(index, slice) else Vector(self.parts[index])

    def __add__(self, other: "Operand") -> "Vector":
        return lanewise(_plain("add"), _fast("fadd"), self, other)

    def __sub__(self, other: "Operand") -> "Vector":
        return lanewise(_plain("sub"), _fast("fsub"), self, other)

    def __rsub__(self, other: float) -> "Vector":
        return lanewise(_plain("sub"), _fast("fsub"), other, self)

    def __mul__(self, other: "Operand") -> "Vector":
        return lanewise(_plain("mul"), _fast("fmul"), self, other)

    def __radd__(self, other: float) -> "Vector":
        return self + other

    def __rmul__(self, other: float) -> "Vector":
        return self * other

    def __truediv__(self, other: "Operand") -> "Vector":
        return lanewise(None, _fast("fdiv"), self, other)

    def __rtruediv__(self, other: float) -> "Vector":
        return lanewise(None, _fast("fdiv"), other, self)

    def __neg__(self) -> "Vector":
        return lanewise(_plain("sub"), _fast("fsub"), 0, self)

    def __abs__(self) -> "Vector":
        return lanewise(lambda a: _intrinsic("abs")(a, ir.IntType(1)(0)), _intrinsic("fabs"), self)

    def __lshift__(self, bits: int) -> "Vector":
        return self * (1 << bits)

    def __rshift__(self, bits: int) -> "Vector":
        """Signed, and rounded down."""
        return self * 2.0**-bits if self.is_float else lanewise(_plain("ashr"), None, self, bits)

    def __lt__(self, other: "Operand") -> "Vector":
        return lanewise(None, lambda a, b: emitter.builder.fcmp_ordered("<", a, b), self, other)

    def __gt__(self, other: "Operand") -> "Vector":
        return lanewise(None, lambda a, b: emitter.builder.fcmp_ordered(">", a, b), self, other)


Operand = Vector | float


def lanewise(fixed: Emit | None, floating: Emit | None, *operands: Operand) -> Vector:
    """Emit one of the two for each part. A number becomes a constant of the other operands' type."""
    vectors = [operand for operand in operands if isinstance(operand, Vector)]
    kind = vectors[-1].parts[0].type if vectors else FLOATS
    emit, count = floating if kind == FLOATS else fixed, max(map(len, vectors), default=1)
    assert emit, f"not defined for {kind}"
    columns = [(each if isinstance(each, Vector) else constant([each] * LANES, kind)).parts for each in operands]
    return Vector(*(emit(*(parts[index % len(parts)] for parts in columns)) for index in range(count)))


def constant(values: Sequence[float], kind: Any = FLOATS) -> Vector:
    return Vector(_literal(kind, tuple(float(value) if kind == FLOATS else round(value) for value in values)))


@cache
def _literal(kind: Any, values: tuple[float, ...]) -> Any:
    """Making and printing these is much of the time that tracing takes."""
    return kind(list(values))


def shuffle(a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return emitter.builder.shuffle_vector(a, b, _literal(ir.VectorType(I32, len(lanes)), tuple(lanes)))


def permuted(part: Any, lanes: Sequence[int]) -> Any:
    return shuffle(part, part, lanes)


def broadcast(value: Any) -> Vector:
    """A scalar in every lane. An `Index` becomes a float."""
    value = emitter.builder.sitofp(value.value, F32) if isinstance(value, Index) else value
    single = emitter.builder.insert_element(ir.VectorType(value.type, LANES)(None), value, I32(0))
    return Vector(permuted(single, [0] * LANES))


def _plain(instruction: str) -> Emit:
    return lambda a, b: getattr(emitter.builder, instruction)(a, b)


def _fast(instruction: str) -> Emit:
    return lambda a, b: getattr(emitter.builder, instruction)(a, b, flags=_FLAGS)


def _intrinsic(name: str) -> Emit:
    return lambda a, *more: call(f"llvm.{name}.v{LANES}{a.type.element.intrinsic_name}", a.type, a, *more)


def _operation(fixed: Emit, floating: Callable[[Vector, Vector], Vector]) -> Callable[[Operand, Operand], Vector]:
    return lambda a, b: lanewise(fixed, lambda x, y: floating(Vector(x), Vector(y)).parts[0], a, b)


def _widened(x86: str, extension: str, instruction: str, bias: int, bits: int) -> Emit:
    """(a `instruction` b + bias) >> bits, in 32 bits. LLVM finds the x86 instruction for this only at times."""

    def emit(*operands: Any) -> Any:
        builder = emitter.builder
        if emitter.has_avx2:
            return call(f"llvm.x86.avx2.{x86}", SHORTS, *operands)
        wide = _plain(instruction)(*(getattr(builder, extension)(operand, INTEGERS) for operand in operands))
        return builder.trunc(
            builder.lshr(builder.add(wide, INTEGERS([bias] * LANES)), INTEGERS([bits] * LANES)), SHORTS
        )

    return emit


def where(mask: Vector, if_true: Operand, if_false: Operand) -> Vector:
    """Of floats."""
    values = (each if isinstance(each, Vector) else constant([each] * LANES) for each in (if_true, if_false))
    return lanewise(None, emitter.builder.select, mask, *values)


# If `a` is NaN, these give `b`.
least = _operation(_intrinsic("smin"), lambda a, b: where(a < b, a, b))
most = _operation(_intrinsic("smax"), lambda a, b: where(a > b, a, b))
least_unsigned, most_unsigned = _operation(_intrinsic("umin"), least), _operation(_intrinsic("umax"), most)
add_saturating = _operation(_intrinsic("sadd.sat"), lambda a, b: a + b)
sub_saturating = _operation(_intrinsic("ssub.sat"), lambda a, b: a - b)
# a - b, or 0 if that is negative. Unsigned.
above = _operation(_intrinsic("usub.sat"), lambda a, b: most(a - b, 0))
# Rounded up.
mean_unsigned = _operation(_widened("pavg.w", "zext", "add", 1, 1), lambda a, b: (a + b) * 0.5)
# a * b / 65536, rounded down.
mul_unsigned = _operation(_widened("pmulhu.w", "zext", "mul", 0, 16), lambda a, b: a * (b * 2**-16))
# a * b / 32768, signed and rounded to the nearest.
mul_rounded = _operation(_widened("pmul.hr.sw", "sext", "mul", 1 << 14, 15), lambda a, b: a * (b * 2**-15))


def clip(a: Vector, limit: Operand) -> Vector:
    """Limit to the range from -limit to limit."""
    return least(most(a, -limit), limit)


def clamp(a: Operand, top: Operand = 1) -> Vector:
    """Limit to the range from 0 to `top`. NaN becomes 0."""
    return least(most(a, 0), top)


def shift_rounded(a: Vector, bits: int) -> Vector:
    """a / 2 ** bits, to the nearest."""
    return mul_rounded(a, 2 ** (15 - bits))


def shift_up(a: Vector, power: Vector) -> Vector:
    """Times the power of two in the first lane of `power`, which is a float."""
    if a.is_float or not emitter.has_avx2:
        return a * as_fixed(power, a.is_float, unsigned=True)
    # A shift leaves the multiplier free, which is the busiest unit.
    builder, counts = emitter.builder, ir.VectorType(I64, 2)
    whole = builder.fptoui(builder.extract_element(*power.parts, I32(0)), I64)
    bits = builder.insert_element(counts(None), builder.cttz(whole, ir.IntType(1)(1)), I32(0))
    bits = builder.bitcast(bits, ir.VectorType(I16, 8))
    return lanewise(lambda part: call("llvm.x86.avx2.psll.w", SHORTS, part, bits), None, a)


def toward(near: Vector, far: Vector, halvings: int = 2) -> Vector:
    """Linear interpolation, by default a quarter of the way."""
    return near + shift_rounded(far - near, halvings)


def mean_of_parts(a: Vector) -> Vector:
    """By way of differences, since a sum may overflow."""
    return a if len(a) == 1 else mean_of_parts(toward(a[: len(a) // 2], a[len(a) // 2 :], 1))


def total(a: Vector) -> Vector:
    """The sum of the parts."""
    return a if len(a) == 1 else total(a[: len(a) // 2]) + total(a[len(a) // 2 :])


def across(fold: Callable[[Vector, Vector], Vector], a: Vector) -> Vector:
    """All lanes folded into one value, in every lane."""
    for distance in (8, 4, 2, 1):
        a = fold(a, Vector(permuted(a.parts[0], [lane ^ distance for lane in range(LANES)])))
    return a


def as_float(a: Vector, *, unsigned: bool = False) -> Vector:
    extend = emitter.builder.zext if unsigned else emitter.builder.sext
    return lanewise(lambda x: emitter.builder.sitofp(extend(x, INTEGERS), FLOATS), lambda x: x, a)


def as_integers(a: Any) -> Any:
    """One part of floats, rounded to the nearest 32-bit integers, which must hold them."""
    if emitter.has_avx2:
        halves = (permuted(a, range(start, start + 8)) for start in (0, 8))
        low, high = (call("llvm.x86.avx.cvt.ps2dq.256", ir.VectorType(I32, 8), half) for half in halves)
        return shuffle(low, high, range(LANES))
    return call(f"llvm.fptosi.sat.v{LANES}i32.v{LANES}f32", INTEGERS, _intrinsic("rint")(a))


def as_fixed(a: Operand, deep: bool, *, unsigned: bool = False) -> Vector:
    """Floats in the type of a frame's samples. In fixed point they are rounded, and saturate."""
    low, high = (0, 65535) if unsigned else (-32768, 32767)

    def narrow(part: Any) -> Any:
        raised = _intrinsic("smax")(as_integers(part), INTEGERS([low] * LANES))
        return emitter.builder.trunc(_intrinsic("smin")(raised, INTEGERS([high] * LANES)), SHORTS)

    return lanewise(None, (lambda part: part) if deep else narrow, a)


def in_floats(function: Callable[..., Vector], *operands: Vector) -> Vector:
    """`function` of unsigned samples as floats, as signed samples. It must treat all lanes alike, since they are in
    the order that is cheapest to convert."""
    if operands[0].is_float or not emitter.has_avx2:
        return as_fixed(function(*(as_float(each, unsigned=True) for each in operands)), operands[0].is_float)
    builder, order = emitter.builder, (0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15)
    words = (
        shuffle(each.parts[0], SHORTS(None), [at for lane in order for at in (lane, LANES + lane)]) for each in operands
    )
    result = as_integers(
        *function(*(Vector(builder.sitofp(builder.bitcast(each, INTEGERS), FLOATS)) for each in words)).parts
    )
    halves = (permuted(result, range(start, start + 8)) for start in (0, 8))
    return Vector(call("llvm.x86.avx2.packssdw", SHORTS, *halves))


def rough_reciprocal(a: Vector) -> Vector:
    """To at least 11 bits, and so at a third of the cost."""
    if not emitter.has_avx2:
        return 1 / a
    halves = (permuted(a.parts[0], range(start, start + 8)) for start in (0, 8))
    low, high = (call("llvm.x86.avx.rcp.ps.256", half.type, half) for half in halves)
    return Vector(shuffle(low, high, range(LANES)))


def sqrt(a: Vector) -> Vector:
    return lanewise(None, _intrinsic("sqrt"), a)


def floor(a: Operand) -> Vector:
    return lanewise(None, _intrinsic("floor"), a)
