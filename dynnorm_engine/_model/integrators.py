"""Euler's method and fourth-order Runge-Kutta. Both are made of Euler steps, so both run the same kernels."""

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from .._runtime.arrays import Array
from .arguments import positive
from .equations import runge_kutta_stage

Integrator = Literal["euler", "rk4"]
# Writes to its second argument what one Euler step makes of its first.
EulerStep = Callable[[Array, Array], None]

# Each method follows dx/dt = -k x without growing while k dt is below this.
DECAY_LIMIT = {"euler": 2.0, "rk4": 2.785}

# For each stage: its weight in the step, and how far along the step the next stage is probed.
_STAGES = ((1 / 6, 1 / 2), (1 / 3, 1 / 2), (1 / 3, 1.0), (1 / 6, 0.0))
# Lets diffusion = 1 / dt pass, whichever way their product rounds.
_ROUNDING = 1e-12


def checked_step(dt: float, diffusion: float, integrator: Integrator, limit: float) -> tuple[float, float]:
    """dt and diffusion, if their product is within the `limit` beyond which a cell can overshoot its neighbours."""
    if integrator not in get_args(Integrator):
        raise ValueError(f"integrator must be 'euler' or 'rk4', not {integrator!r}")
    dt, diffusion = positive("dt", dt), positive("diffusion", diffusion, or_zero=True)
    if dt * diffusion > limit + _ROUNDING:
        raise ValueError(
            f"dt={dt:g} with diffusion={diffusion:g} is unstable: "
            f"their product is {dt * diffusion:g} and must be at most {limit:g}; lower either"
        )
    return dt, diffusion


class Integration:
    """A state that moves on in time."""

    def __init__(self, state: Array, euler: EulerStep, integrator: Integrator) -> None:
        self.state, self._spare, self._euler = state, np.empty_like(state), euler
        self._scratch = (np.empty_like(state), np.empty_like(state)) if integrator == "rk4" else None

    def advance(self, count: int) -> None:
        for _ in range(count):
            if self._scratch is None:
                self._euler(self.state, self._spare)
            else:
                self._runge_kutta(*self._scratch)
            self.state, self._spare = self._spare, self.state

    def _runge_kutta(self, probe: Array, moved: Array) -> None:
        probe[:] = self._spare[:] = self.state
        start, total, number = self.state.ravel(), self._spare.ravel(), self.state.dtype.type
        for weight, reach in _STAGES:
            self._euler(probe, moved)
            runge_kutta_stage(start, probe.ravel(), moved.ravel(), number(weight), number(reach), total)
