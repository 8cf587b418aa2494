"""Runs the network and freezes it at the entropy peak of c."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._arrays import Plane
from ._equations import C, euler_step
from ._result import StoppedBy


@dataclass(frozen=True)
class Search:
    """How far a run looks for the peak."""

    dt: float
    limit: int
    # Entropy dips on its way up. A run goes on for this many steps past its best one, or this share of the steps
    # that it took to get there if that is more.
    patience_steps: int
    patience_share: float = 0.0
    # A fall this deep is no dip, and ends the run at once.
    clear_fall_bits: float = 0.3
    # A step must gain this much to count as better; it keeps a stream from creeping along a flat peak.
    margin_bits: float = 0.0


@dataclass(frozen=True)
class Freeze:
    """The layers where a run froze them, and how it got there."""

    state: Plane
    steps: int
    peak_step: int
    stopped_by: StoppedBy
    entropy: float


def run_to_peak(
    s: Plane, state: Plane, gates: Plane | None, measure: Callable[[Plane], float], search: Search, *, warm: bool
) -> Freeze:
    """Step from `state`, which is used up. Carried (`warm`) layers compete as step 0."""
    dt = np.float32(search.dt)
    best, best_step, best_bits = state, 0, measure(state[C]) if warm else -np.inf
    # Three buffers take turns as the best, the present and the next state, so that nothing is ever copied.
    buffers = (state, np.empty_like(state), np.empty_like(state))
    for step in range(1, search.limit + 1):
        following = next(buffer for buffer in buffers if buffer is not state and buffer is not best)
        euler_step(s, state, gates, dt, following)
        state = following
        bits = measure(state[C])
        if bits > best_bits + search.margin_bits:
            best, best_step, best_bits = state, step, bits
            continue
        patience = max(search.patience_steps, search.patience_share * best_step)
        if step - best_step >= patience or bits < best_bits - search.clear_fall_bits:
            return Freeze(best, step, best_step, "peak", best_bits)
    return Freeze(best, search.limit, best_step, "limit", best_bits)


def run_for(
    s: Plane, state: Plane, gates: Plane | None, measure: Callable[[Plane], float], dt: float, steps: int
) -> Freeze:
    """Take exactly `steps` steps from `state`, which is used up."""
    spare = np.empty_like(state)
    for _ in range(steps):
        euler_step(s, state, gates, np.float32(dt), spare)
        state, spare = spare, state
    return Freeze(state, steps, steps, "steps", measure(state[C]))
