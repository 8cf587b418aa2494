"""Integers and control flow in a traced kernel."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir
from numba.core import cgutils

I32, I64 = ir.IntType(32), ir.IntType(64)


@dataclass
class Emitter:
    """Numba's state for the kernel that is being traced. Its global lock allows only one at a time."""

    context: Any = None
    builder: Any = None
    has_avx2: bool = False
    # To be released when the kernel returns.
    allocations: list[Any] = field(default_factory=list)


emitter = Emitter()


def call(name: str, returned: Any, *operands: Any) -> Any:
    """Call one of LLVM's intrinsic functions."""
    kind = ir.FunctionType(returned, [operand.type for operand in operands])
    return emitter.builder.call(cgutils.get_or_insert_function(emitter.builder.module, kind, name), operands)


class Index:
    """A 64-bit integer. A comparison gives 0 or 1. `//` and `%` are for values that are not negative."""

    def __init__(self, value: Any) -> None:
        self.value: Any = value.value if isinstance(value, Index) else I64(value) if isinstance(value, int) else value

    def __bool__(self) -> bool:
        raise TypeError("the value is not known while tracing; use `when`")

    def _with(self, instruction: str, other: "Index | int") -> "Index":
        return Index(getattr(emitter.builder, instruction)(self.value, Index(other).value))

    def _compared(self, comparison: str, other: "Index | int") -> "Index":
        return Index(emitter.builder.zext(emitter.builder.icmp_signed(comparison, self.value, Index(other).value), I64))

    def __add__(self, other: "Index | int") -> "Index":
        return self._with("add", other)

    def __sub__(self, other: "Index | int") -> "Index":
        return self._with("sub", other)

    def __mul__(self, other: "Index | int") -> "Index":
        return self._with("mul", other)

    __rmul__ = __mul__

    def __floordiv__(self, other: "Index | int") -> "Index":
        return self._with("udiv", other)

    def __mod__(self, other: "Index | int") -> "Index":
        return self._with("urem", other)

    def __and__(self, other: "Index | int") -> "Index":
        return self._with("and_", other)

    def __or__(self, other: "Index | int") -> "Index":
        return self._with("or_", other)

    def __lt__(self, other: "Index | int") -> "Index":
        return self._compared("<", other)

    def __gt__(self, other: "Index | int") -> "Index":
        return self._compared(">", other)

    def equals(self, other: "Index | int") -> "Index":
        return self._compared("==", other)

    @property
    def truth(self) -> Any:
        return emitter.builder.icmp_signed("!=", self.value, I64(0))

    def choose(self, if_true: "Index | int", if_false: "Index | int") -> "Index":
        return Index(emitter.builder.select(self.truth, Index(if_true).value, Index(if_false).value))

    def within(self, count: "Index") -> "Index":
        """The nearest index of an axis of this length."""
        return (self < 0).choose(0, (self < count).choose(self, count - 1))


def when(condition: Index) -> AbstractContextManager[None]:
    """The block runs only if `condition` is not 0. Values made in it cannot be used after it."""
    block: AbstractContextManager[None] = emitter.builder.if_then(condition.truth)
    return block


def loop(start: Index | int, stop: Index | int, step: int = 1, *, vectorize: bool = False) -> Iterator[Index]:
    """As `range`, but the body is traced once, so values pass from one turn to the next only through memory.

    LLVM leaves the loop as it is, which halves the time to compile, unless it is asked to `vectorize`.
    """
    builder = emitter.builder
    with cgutils.for_range_slice(builder, Index(start).value, Index(stop).value, I64(step)) as (index, _):
        yield Index(index)
        last = builder.block
    names = [] if vectorize else ["llvm.loop.isvectorized"]
    hints = [builder.module.add_metadata([name, I32(1)]) for name in names]
    hints.append(builder.module.add_metadata(["llvm.loop.unroll.disable"]))
    # A loop's metadata must start with a reference to itself.
    node = ir.MDValue(builder.module, [], name=str(len(builder.module.metadata)))
    node.operands = (node, *hints)
    last.terminator.set_metadata("llvm.loop", node)
