"""Two rows of a plane at a time, as whole vectors: where they lie if they can be, and else by way of a copy."""

from .._simd.flow import Index, loop, when
from .._simd.interleaving import load_groups, load_sums, store_groups
from .._simd.memory import Memory, scratch
from .._simd.vectors import LANES, Vector, clamp, total

# What a type's values are multiplied by to run from 0 to 255.
_UNITS = {"uint8": 1, "uint16": 1 / 257, "float32": 255}


class Rows:
    """`step` and `channels` are as in `Layout`, and `across` is the number of the plane's pixels in a quad's width."""

    def __init__(self, plane: Memory, dtype: str, step: int, channels: int, across: int) -> None:
        self._plane, self._dtype, self._step, self._channels = plane, dtype, step, channels
        self._group, self._length = channels * across, plane.shape[1]
        block = self._group * LANES
        self._copies = scratch(plane.element, 2, (self._length + (block - 1)) // block * block)
        self._is_copied = (self._length < self._copies.shape[1]) | (plane.strides[1] > plane.itemsize)

    def seek(self, *numbers: Index) -> None:
        """Go to one or two rows. Those beyond the plane are its first or last."""
        self._own = [self._plane.nearest(number) for number in numbers]
        self._rows = [row.replaced(self._is_copied, self._copies[slot]) for slot, row in enumerate(self._own)]

    def fetch(self, *numbers: Index) -> None:
        """Seek for reading. The last pixel repeats up to a whole vector."""
        self.seek(*numbers)
        with when(self._is_copied):
            for own, copy in zip(self._own, self._rows, strict=True):
                if self._step == 1:
                    copy.copy(own, self._length)
                else:
                    for at in loop(0, self._length, vectorize=True):
                        copy.put(at, own.get(self._step * at))
                for at in loop(self._length, self._copies.shape[1]):
                    copy.put(at, copy.get(at - self._channels))

    def commit(self) -> None:
        """After writing. The lower row goes first, since at an odd height both are the last row."""
        with when(self._is_copied):
            for own, copy in reversed([*zip(self._own, self._rows, strict=True)]):
                # Only reading is compiled for its step. Stores with gaps are not vectorized anyway.
                with when(own.strides[0].equals(own.itemsize)):
                    own.copy(copy, self._length)
                for at in loop(0, own.strides[0].equals(own.itemsize).choose(0, self._length)):
                    own[at].put(0, copy.get(at))

    def load(self, quad: Index) -> list[Vector]:
        """The values of each channel."""
        rows = [load_groups(row, quad, self._group, unsigned=self._dtype == "uint16") for row in self._rows]
        return [Vector.of(row[channel :: self._channels] for row in rows) for channel in range(self._channels)]

    def sum_codes(self, quad: Index) -> Vector:
        """Over each quad of a plane at full resolution."""
        if self._dtype == "uint8":
            return total(Vector.of(load_sums(row, quad) for row in self._rows))
        return total(self.codes(*self.load(quad)))

    def store(self, quad: Index, channels: list[Vector]) -> None:
        across = self._group // self._channels
        for slot, row in reversed([*enumerate(self._rows)]):
            values = Vector.of(each[slot * across + column] for column in range(across) for each in channels)
            values = clamp(values) if self._dtype == "float32" else values
            store_groups(row, quad, values, unsigned=self._dtype == "uint16")

    def codes(self, values: Vector) -> Vector:
        """On the scale from 0 to 255."""
        return (clamp(values) if self._dtype == "float32" else values) * _UNITS[self._dtype]

    def values(self, codes: Vector) -> Vector:
        return codes * (1 / _UNITS[self._dtype])
