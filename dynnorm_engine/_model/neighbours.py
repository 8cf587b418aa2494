"""How strongly each cell is tied to each of its neighbours: walls, gates and the diffusion coefficient."""

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array
from .arguments import positive
from .equations import EAST, NORTH, SOUTH, WEST
from .gates import gated_input


def linked(labels: Array) -> Array:
    """For each direction, row and column: whether a neighbour with the same label lies there."""
    links = np.zeros((4, *labels.shape), bool)
    links[NORTH, 1:] = links[SOUTH, :-1] = labels[1:] == labels[:-1]
    links[WEST, :, 1:] = links[EAST, :, :-1] = labels[:, 1:] == labels[:, :-1]
    return links


def couplings(s: Array, diffusion: float, regions: ArrayLike | None, gate: float | None) -> Array | None:
    """The gates for `euler_step`, or None where all would be 1."""
    if diffusion == 1 and regions is None and gate is None:
        return None
    plane = np.atleast_2d(s)
    weights = np.full((4, *plane.shape), diffusion)
    if regions is not None:
        weights *= _walls(np.asarray(regions), s.shape)
    if gate is not None:
        weights *= _gates(plane, positive("gate", gate))
    return weights.astype(s.dtype)


def _walls(regions: Array, shape: tuple[int, ...]) -> Array:
    if regions.dtype.kind not in "iub":
        raise TypeError(f"regions must hold integer labels, not {regions.dtype}")
    if regions.shape != shape:
        raise ValueError(f"regions must have the shape of s, {shape}, but has {regions.shape}")
    labels = np.atleast_2d(regions)
    inside, anywhere = linked(labels), linked(np.zeros_like(labels))
    # The kernel divides by the number of all a cell's neighbours, and those behind a wall must not count.
    return np.asarray(inside * anywhere.sum(axis=0) / np.maximum(inside.sum(axis=0), 1))


def _gates(s: Array, width: float) -> Array:
    """The gates for `s`, scaled so that its largest value is 1."""
    if (lowest := float(s.min())) < 0:
        raise ValueError(f"gate compares logarithms, so s must not be negative, but it holds {lowest:g}")
    return gated_input((s / (s.max() or 1)).astype(np.float32), 1.0, width)[1]
