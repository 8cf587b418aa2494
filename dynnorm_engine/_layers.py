"""The network of one feedback loop, with its layers carried from frame to frame."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._arrays import Plane
from ._compile import kernel
from ._equations import SENSITIVITY, A, B, C, cold_state
from ._peak import Freeze, Search, run_for, run_to_peak
from ._pixel import clamp, larger, smaller


@dataclass(frozen=True)
class Carried:
    """Frozen layers, and the input that they belong to."""

    s: Plane
    state: Plane


def freeze(
    s: Plane,
    start: Plane | None,
    gates: Plane | None,
    measure: Callable[[Plane], float],
    searches: tuple[Search, Search],
    steps: int | None,
) -> Freeze:
    """Run from `start`, or cold without one, for `steps` or else to the peak. `searches` is (cold, warm)."""
    warm = start is not None
    state = cold_state(s, SENSITIVITY + 1) if start is None else start
    if steps is not None:
        return run_for(s, state, gates, measure, searches[0].dt, steps)
    return run_to_peak(s, state, gates, measure, searches[warm], warm=warm)


@kernel
def pull_back(before: Plane, state: Plane, s: Plane, keep: Plane, keep_c: np.float32) -> Plane:
    """Move layers that were frozen on `before` part of the way to a cold start on `s`.

    The layers only ever spread, so without this one flash would stay in b for good. Each cell keeps the share `keep`
    of their distance from `s`. c follows the new input and keeps the share `keep_c`, so that it has a peak to climb.
    """
    pulled = np.empty_like(state)
    for y in range(s.shape[0]):
        for x in range(s.shape[1]):
            here, share = s[y, x], keep[y, x]
            pulled[A, y, x] = here + share * (smaller(state[A, y, x], here) - here)
            pulled[B, y, x] = here + share * (larger(state[B, y, x], here) - here)
            pulled[C, y, x] = keep_c * clamp(state[C, y, x] + state[SENSITIVITY, y, x] * (here - before[y, x]))
            pulled[SENSITIVITY, y, x] = keep_c * state[SENSITIVITY, y, x]
    return pulled
