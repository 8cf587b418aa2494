"""Moving samples between the levels of a pyramid, each of which has half the resolution of the one before."""

from typing import Any

from .._runtime.arrays import Samples, halved
from .._runtime.compile import inner, kernel
from .._runtime.fixed import add, shift_down, sub
from .._runtime.workspace import Workspace, scratch


def half_of(planes: Samples, space: Workspace, name: str) -> Samples:
    """The means of 2 by 2 samples of (plane, row, column)."""
    out = space.array(name, planes.dtype.type, len(planes), halved(planes.shape[1]), halved(planes.shape[2]))
    halve(planes, 0, out)
    return out


@inner
def _mean(first: Any, second: Any) -> Any:
    """By way of their difference, since their sum may overflow."""
    return add(first, shift_down(sub(second, first), 1))


@kernel
def halve(planes: Samples, first: int, out: Samples) -> None:
    """Fill the rows of `out` from `first` on. If it is as wide as `planes`, only rows are averaged."""
    height, width = planes.shape[1:]
    pairs = 0 if out.shape[2] == width else width // 2
    for plane in range(len(planes)):
        for y in range((height + 1) // 2):
            upper, lower, target = (
                planes[plane, 2 * y],
                planes[plane, min(2 * y + 1, height - 1)],
                out[plane, first + y],
            )
            for x in range(pairs):
                target[x] = _mean(_mean(upper[2 * x], lower[2 * x]), _mean(upper[2 * x + 1], lower[2 * x + 1]))
            upper, lower, target = upper[2 * pairs :], lower[2 * pairs :], target[pairs:]
            for x in range(len(target)):
                target[x] = _mean(upper[x], lower[x])


@inner
def _toward(near: Any, far: Any) -> Any:
    """Linear interpolation, a quarter of the way."""
    return add(near, shift_down(sub(far, near), 2))


@inner
def doubled(row: Samples, width: int, out: Samples) -> None:
    """Enlarge `width` values twofold, linearly."""
    inside = out[1:]
    for x in range(width - 1):
        inside[2 * x], inside[2 * x + 1] = _toward(row[x], row[x + 1]), _toward(row[x + 1], row[x])
    out[0], out[2 * width - 1] = row[0], row[width - 1]


@kernel
def enlarge(planes: Samples, first: int, out: Samples) -> None:
    """Fill `out` with the rows from `first` on of `planes` at twice the resolution."""
    height, width = planes.shape[1:]
    between = scratch(2, 2 * width, planes)
    for plane in range(len(planes)):
        for y in range(first, first + out.shape[1]):
            near = planes[plane, min(y // 2, height - 1)]
            far, line = planes[plane, min(max(y // 2 + 2 * (y % 2) - 1, 0), height - 1)], between[0]
            for x in range(width):
                line[x] = _toward(near[x], far[x])
            target = out[plane, y - first]
            doubled(line, width - len(target) % 2 if width > 1 else 1, target if len(target) > 1 else between[1])
            if len(target) % 2:
                target[len(target) - 1] = line[width - 1]


@inner
def repeat(cells: Samples, factor: int, out: Samples) -> None:
    """Each value 1, 2 or 4 times. Each factor has its own loop, since only a constant stride is vectorized."""
    if factor == 4:
        for x in range(len(cells)):
            out[4 * x] = out[4 * x + 1] = out[4 * x + 2] = out[4 * x + 3] = cells[x]
    elif factor == 2:
        for x in range(len(cells)):
            out[2 * x] = out[2 * x + 1] = cells[x]
    else:
        for x in range(len(cells)):
            out[x] = cells[x]
