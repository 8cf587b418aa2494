"""Weighted statistics of a grid."""

import numpy as np

from ._arrays import Plane


def mean(values: Plane, weight: Plane) -> float:
    return float(np.vdot(values, weight) / weight.sum())


def quantile(values: Plane, weight: Plane, share: float) -> float:
    """Of the cells that weigh at least half as much as the heaviest."""
    counted = values[weight >= weight.max() / 2]
    rank = round(share * (len(counted) - 1))
    counted.partition(rank)
    return float(counted[rank])


def smoothstep(value: float, start: float, stop: float) -> float:
    """0 up to `start`, 1 from `stop`, and level at both ends."""
    share = min(max((value - start) / (stop - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)
