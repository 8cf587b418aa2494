"""Planes of the grid inside a traced kernel, with box filters and weighted statistics."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import cast

import numpy as np

from .._runtime.arrays import Plane
from .flow import Index, loop
from .memory import Memory, Variable, scratch
from .tracing import traced
from .vectors import F32, LANES, Operand, Vector, across, broadcast, constant, least, most, where

# Halvings of the range in the search for a quantile.
_BISECTIONS = 17


class Field:
    """Float32, with rows padded to whole vectors. The padding holds finite values, and has no weight."""

    def __init__(self, height: Index, width: Index) -> None:
        self.height, self.width, self.pitch = height, width, (width + (LANES - 1)) & -LANES
        self._flat = scratch(F32, 1, height * self.pitch)[0]
        self.rows = Memory(self._flat.address, F32, (height, self.pitch), (4 * self.pitch, Index(4)))

    @classmethod
    def of(cls, plane: Memory | Plane, *, is_weight: bool = False) -> "Field":
        """A copy of an argument of the kernel."""
        source = cast(Memory, plane)
        field = cls(*source.shape)
        for y in loop(0, field.height):
            field.rows[y].copy(source[y], field.width)
            field.rows[y].store(field.width, constant([0] * LANES) if is_weight else source[y].item(field.width - 1))
        return field

    @classmethod
    def ones(cls, height: Index, width: Index) -> "Field":
        """As a weight."""
        field = cls(height, width)
        for y in loop(0, height):
            for x in field.rows.blocks():
                field.rows[y].store(x, where(constant(range(LANES)) < broadcast(width - x), 1, 0))
        return field

    def blank(self) -> "Field":
        return Field(self.height, self.width)

    def cells(self) -> Iterator[Index]:
        """A loop over the indices of all its vectors."""
        return self._flat.blocks()

    def __getitem__(self, at: Index) -> Vector:
        return self._flat.load(at)

    def __setitem__(self, at: Index, value: Vector) -> None:
        self._flat.store(at, value)

    def write(self, plane: Memory) -> None:
        for y in loop(0, self.height):
            plane[y].copy(self.rows[y], self.width)


def each(function: Callable[..., Vector], *fields: Field) -> Field:
    out = fields[0].blank()
    for at in out.cells():
        out[at] = function(*(field[at] for field in fields))
    return out


def blurred(field: Field, radius: int) -> Field:
    """The mean of the square around each cell. Edge cells repeat outward."""
    return _window(field, radius, add, 1 / (2 * radius + 1) ** 2)


def lowest(field: Field, radius: int) -> Field:
    return _window(field, radius, least)


def highest(field: Field, radius: int) -> Field:
    return _window(field, radius, most)


def _window(field: Field, radius: int, fold: Callable[[Vector, Vector], Vector], scale: float = 1) -> Field:
    columns, out, reach = scratch(F32, field.height, field.pitch + LANES), field.blank(), range(-radius, radius + 1)
    for y in loop(0, field.height):
        rows = [field.rows.nearest(y + down) for down in reach]
        for x in field.rows.blocks():
            columns[y].store(x, reduce(fold, (row.load(x) for row in rows)))
        columns[y].extend(field.width)
        columns[y].store(field.width + LANES, columns[y].load(field.width))
    for y in loop(0, field.height):
        for x in field.rows.blocks():
            out.rows[y].store(x, scale * reduce(fold, (columns[y].load(x + right) for right in reach)))
    return out


def sums(terms: Callable[[Index], list[Vector]], count: int, like: Field) -> list[Vector]:
    """The sum over all cells of each of `count` terms, in every lane."""
    totals = [Variable(constant([0] * LANES)) for _ in range(count)]
    for at in like.cells():
        for total, term in zip(totals, terms(at), strict=True):
            total.value += term
    return [across(add, total.value) for total in totals]


def mean(values: Field, weight: Field, function: Callable[[Vector], Vector] = lambda value: value) -> Vector:
    total, seen = sums(lambda at: [function(values[at]) * weight[at], weight[at]], 2, weight)
    return total / seen


def extremes(values: Field) -> tuple[Vector, Vector]:
    """Bounds on the values: the padding counts too."""
    low, high = Variable(values[Index(0)]), Variable(values[Index(0)])
    for at in values.cells():
        low.value, high.value = least(values[at], low.value), most(values[at], high.value)
    return across(least, low.value), across(most, high.value)


def quantile(values: Field, weight: Field, share: Operand) -> Vector:
    """The value that has this share of the weight at or below it."""
    (low, high), wanted = map(Variable, extremes(values)), share * sums(lambda at: [weight[at]], 1, weight)[0]
    for _ in loop(0, _BISECTIONS):
        middle = 0.5 * (low.value + high.value)
        is_higher = _weight_up_to(middle, values, weight) < wanted
        low.value, high.value = where(is_higher, middle, low.value), where(is_higher, high.value, middle)
    return low.value


def tail_mean(values: Field, weight: Field, share: Operand) -> Vector:
    """The mean of the highest values that have this share of the weight. Unlike a quantile, it never jumps."""
    threshold = quantile(values, weight, 1 - share)
    return threshold + (mean(values, weight, lambda value: most(value, threshold)) - threshold) / share


def _weight_up_to(limit: Vector, values: Field, weight: Field) -> Vector:
    return sums(lambda at: [where(values[at] > limit, 0, weight[at])], 1, weight)[0]


def blurred_plane(plane: Plane, *radii: int) -> Plane:
    """For Python: blurred with each radius in turn."""
    out = np.empty(plane.shape, np.float32)
    _blur(np.ascontiguousarray(plane, np.float32), out, radii=radii)
    return out


@traced
def _blur(plane: Memory, out: Memory, *, radii: tuple[int, ...]) -> None:
    reduce(blurred, radii, Field.of(plane)).write(out)
