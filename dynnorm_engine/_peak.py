"""Runs the network and freezes it at the entropy peak of c."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._arrays import Plane
from ._equations import C, euler_step
from ._interrupt import checkpoint
from ._result import StoppedBy

# A fall this deep is no dip, and ends a search at once.
CLEAR_FALL_BITS = 0.3


class Problem(NamedTuple):
    """An input, and how the network is run on it."""

    s: Plane
    gates: Plane | None
    entropy: Callable[[Plane], float]
    dt: float
    # In a stream, a cold run on a recent frame is spread over at least this many time constants of the response.
    scout_time: float = 0.7
    # The levels that `s` was scaled from are black + span * s.
    black: float = 0.0
    span: float = 1.0


class Search(NamedTuple):
    """How far a run looks for the peak."""

    limit: int
    # Entropy dips on its way up. A run goes on for this many steps past its best one, or this share of the steps
    # that it took to get there if that is more.
    patience_steps: int
    patience_share: float = 0.0
    # A step must gain this much to count as better, so that a run does not creep along a flat top.
    margin_bits: float = 1e-4


class Freeze(NamedTuple):
    """The layers where a run froze them, and how it got there."""

    state: Plane
    steps: int
    peak_step: int
    stopped_by: StoppedBy
    entropy: float


class Run:
    """A run toward the peak, or for a fixed number of steps, which can be paused after any step."""

    def __init__(self, problem: Problem, state: Plane, until: Search | int, *, from_step_zero: bool = False) -> None:
        """`state` is used up. With `from_step_zero` it competes for the peak too."""
        self.problem = problem
        self.steps = 0
        self._until = until
        self._state = self._best = state
        self._best_step = 0
        self._best_bits = problem.entropy(state[C]) if from_step_zero else -np.inf
        # Three buffers take turns as the best, the present and the next state, so that nothing is ever copied.
        self._buffers = (state, np.empty_like(state), np.empty_like(state))

    @property
    def state(self) -> Plane:
        """The layers after the last step, until the next."""
        return self._state

    def finish(self) -> Freeze:
        while (frozen := self.step()) is None:
            pass
        return frozen

    def step(self) -> Freeze | None:
        """Take one step, and give the frozen layers if it was the last."""
        checkpoint()
        problem, until = self.problem, self._until
        for following in self._buffers:
            if following is not self._state and following is not self._best:
                break
        euler_step(problem.s, self._state, problem.gates, np.float32(problem.dt), following)
        self._state = following
        self.steps += 1
        if isinstance(until, int):
            done = self.steps >= until
            return Freeze(following, until, until, "steps", problem.entropy(following[C])) if done else None
        bits = problem.entropy(following[C])
        if bits > self._best_bits + until.margin_bits:
            self._best, self._best_step, self._best_bits = following, self.steps, bits
        patience = max(until.patience_steps, until.patience_share * self._best_step)
        if self.steps - self._best_step >= patience or bits < self._best_bits - CLEAR_FALL_BITS:
            return self._freeze("peak")
        return self._freeze("limit") if self.steps >= until.limit else None

    def _freeze(self, stopped_by: StoppedBy) -> Freeze:
        return Freeze(self._best, self.steps, self._best_step, stopped_by, self._best_bits)
