"""Runs the network and freezes it at the entropy peak of c."""

from typing import NamedTuple

import numpy as np

from .._result import StoppedBy
from .._runtime.arrays import Plane
from .._runtime.interrupt import checkpoint
from .entropy import entropy, soft_entropy
from .equations import C, euler_step

# A fall of this many bits below the best step is no mere dip, and ends a search at once.
CLEAR_FALL_BITS = 0.3


class SearchLimits(NamedTuple):
    """How far a run looks for the peak."""

    max_steps: int
    # Entropy dips on its way up. So a run goes on for this many steps past its best one, or for this share of the
    # steps that it took to get there if that is more.
    lookahead_steps: int
    lookahead_share: float = 0.0
    # A step must gain this much to count as better, so that a run does not creep along a flat top.
    margin_bits: float = 1e-4


class NetworkInput(NamedTuple):
    """An input `s`, and how the network is run on it."""

    s: Plane
    gates: Plane | None
    # Each cell's weight in the entropy, for a grid; or the rows and columns that are measured, at full resolution.
    measured: Plane | tuple[slice, slice]
    dt: float
    limits: SearchLimits
    # Minimum duration of a refresh run in a stream, in time constants.
    refresh_time: float
    # The levels that `s` was scaled from are black + span * s.
    black: float = 0.0
    span: float = 1.0
    # In judging a change of light, cells count by their level up to this. Low, it keeps one lamp from deciding.
    full_weight_level: float = 1.0

    def entropy(self, c: Plane) -> float:
        if isinstance(self.measured, tuple):
            return entropy(np.ascontiguousarray(c[self.measured]))
        return soft_entropy(c, self.measured)


class Freeze(NamedTuple):
    """The layers where a run froze them, and how it got there."""

    input: NetworkInput
    state: Plane
    steps: int
    peak_step: int
    stopped_by: StoppedBy
    entropy: float


class PeakSearch:
    """A run toward the peak, or for a fixed number of steps, which can be paused after any step."""

    def __init__(
        self, given: NetworkInput, state: Plane, until: SearchLimits | int, *, from_step_zero: bool = False
    ) -> None:
        """`state` is overwritten. With `from_step_zero`, the initial state is a candidate for the peak too."""
        self.input = given
        self.steps = 0
        # The entropy after the last step of a search.
        self.bits = 0.0
        self._until = until
        self._state = self._best = state
        self._best_step = 0
        self._best_bits = given.entropy(state[C]) if from_step_zero else -np.inf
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
        given, until = self.input, self._until
        for following in self._buffers:
            if following is not self._state and following is not self._best:
                break
        euler_step(given.s, self._state, given.gates, np.float32(given.dt), following)
        self._state = following
        self.steps += 1
        if isinstance(until, int):
            done = self.steps >= until
            return Freeze(given, following, until, until, "steps", given.entropy(following[C])) if done else None
        bits = self.bits = given.entropy(following[C])
        if bits > self._best_bits + until.margin_bits:
            self._best, self._best_step, self._best_bits = following, self.steps, bits
        lookahead = max(until.lookahead_steps, until.lookahead_share * self._best_step)
        if self.steps - self._best_step >= lookahead or bits < self._best_bits - CLEAR_FALL_BITS:
            return self._freeze("peak")
        return self._freeze("limit") if self.steps >= until.max_steps else None

    def _freeze(self, stopped_by: StoppedBy) -> Freeze:
        return Freeze(self.input, self._best, self.steps, self._best_step, stopped_by, self._best_bits)
