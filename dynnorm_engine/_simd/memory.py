"""Arrays in a traced kernel. Nothing checks an index."""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .._runtime.alignment import LINE_BYTES
from .flow import I32, I64, Index, call, emitter, loop
from .vectors import F32, I8, I16, LANES, Vector, broadcast, shuffle

# The values before and after each row of `scratch` that may be used too.
MARGIN = 32


class Memory:
    """An array, with strides in bytes. Vectors lie along the last axis, as if it were contiguous."""

    def __init__(self, address: Any, element: Any, shape: Sequence[Index], strides: Sequence[Index]) -> None:
        self.address, self.element, self.shape, self.strides = address, element, shape, strides
        self.itemsize: int = emitter.context.get_abi_sizeof(element)

    def __getitem__(self, index: Index | int) -> "Memory":
        address = emitter.builder.gep(self.address, [(self.strides[0] * index).value])
        return Memory(address, self.element, self.shape[1:], self.strides[1:])

    def from_index(self, at: Index) -> "Memory":
        """Of a row. Its shape is left as it is."""
        return Memory(self[at].address, self.element, self.shape, self.strides)

    def nearest(self, index: Index) -> "Memory":
        """The first and the last repeat outward."""
        return self[index.within(self.shape[0])]

    def blocks(self, step: int = LANES) -> Iterator[Index]:
        """A loop along the last axis."""
        return loop(0, self.shape[-1], step)

    def replaced(self, condition: Index, other: "Memory") -> "Memory":
        address = emitter.builder.select(condition.truth, other.address, self.address)
        return Memory(address, self.element, self.shape, self.strides)

    def get(self, at: Index | int, kind: Any = None) -> Any:
        return emitter.builder.load(self._pointer(at, kind or self.element), align=1)

    def put(self, at: Index | int, value: Any) -> None:
        emitter.builder.store(value, self._pointer(at, value.type), align=1)

    def load(self, at: Index | int = 0) -> Vector:
        return Vector(self.get(at, ir.VectorType(self.element, LANES)))

    def load_twice(self, at: Index) -> Vector:
        """Half as many values, each in two lanes."""
        half = self.get(at, ir.VectorType(self.element, LANES // 2))
        return Vector(shuffle(half, half, [lane // 2 for lane in range(LANES)]))

    def store(self, at: Index | int, vector: Vector) -> None:
        self.put(at, *vector.parts)

    def store_first(self, at: Index, vector: Vector) -> None:
        """Only its first lane."""
        self.put(at, emitter.builder.extract_element(*vector.parts, I64(0)))

    def item(self, at: Index | int) -> Vector:
        """One value, in every lane."""
        return broadcast(self.get(at))

    def index(self, at: Index | int) -> Index:
        return Index(self.get(at, I64))

    def prefetch(self, at: Index) -> None:
        """Ask for this value's cache line, which need not exist."""
        call("llvm.prefetch.p0", ir.VoidType(), self._pointer(at, I8), I32(0), I32(2), I32(1))

    def copy(self, source: "Memory", count: Index) -> None:
        cgutils.raw_memcpy(emitter.builder, self.address, source.address, count.value, self.itemsize)

    def extend(self, count: Index) -> None:
        """Repeat the first and the last of `count` values outward, for one vector."""
        self.store(-LANES, self.item(0))
        self.store(count, self.item(count - 1))

    def _pointer(self, at: Index | int, kind: Any) -> Any:
        address = emitter.builder.gep(self.address, [(Index(at) * self.itemsize).value])
        return emitter.builder.bitcast(address, kind.as_pointer())


def scratch(element: Any, count: Index | int, width: Index | int) -> Memory:
    """Uninitialized rows that start on cache lines. Call it outside any `loop` and `when`."""
    runtime, builder = emitter.context.nrt, emitter.builder
    itemsize = emitter.context.get_abi_sizeof(element)
    pitch = ((Index(width) + MARGIN) * itemsize + (LINE_BYTES - 1)) & -LINE_BYTES
    size = pitch * count + 4 * MARGIN
    emitter.allocations.append(runtime.meminfo_alloc_aligned(builder, size.value, LINE_BYTES))
    address = builder.gep(runtime.meminfo_data(builder, emitter.allocations[-1]), [I64(4 * MARGIN)])
    return Memory(address, element, (Index(count), Index(width)), (pitch, Index(itemsize)))


def load_rows(rows: Sequence[Memory], at: Index) -> Vector:
    """A part from each."""
    return Vector.of(row.load(at) for row in rows)


def store_rows(rows: Sequence[Memory], at: Index, values: Vector) -> None:
    for part, row in enumerate(rows):
        row.store(at, values[part])


def store_sums(vectors: list[Vector], rows: Sequence[Memory], at: Index) -> None:
    """The sum of the lanes of each of up to four float vectors, to its row. Together they cost little more than one."""

    def folded(a: Any, b: Any, lanes: list[int], distance: int) -> Any:
        return emitter.builder.fadd(shuffle(a, b, lanes), shuffle(a, b, [lane + distance for lane in lanes]))

    halves = [folded(vector.parts[0], vector.parts[0], [*range(8)], 8) for vector in (vectors * 4)[:4]]
    a, b, c, d = (folded(half, half, [*range(4)], 4) for half in halves)
    sums = folded(folded(a, b, [0, 1, 4, 5], 2), folded(c, d, [0, 1, 4, 5], 2), [0, 2, 4, 6], 1)
    for lane in range(len(vectors)):
        rows[lane].put(at, emitter.builder.extract_element(sums, I64(lane)))


def sample_type(deep: bool) -> Any:
    return F32 if deep else I16


class Variable:
    """A vector that can be changed inside a `loop` or a `when`."""

    def __init__(self, value: Vector) -> None:
        self._slot = cgutils.alloca_once(emitter.builder, value.parts[0].type)
        self.value = value

    @property
    def value(self) -> Vector:
        return Vector(emitter.builder.load(self._slot))

    @value.setter
    def value(self, value: Vector) -> None:
        emitter.builder.store(*value.parts, self._slot)
