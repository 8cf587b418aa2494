"""The paper's network, to be stepped by hand."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array
from .arguments import input_layer, positive, whole
from .equations import A, B, C, cold_state, euler_step
from .integrators import DECAY_LIMIT, Integration, Integrator, checked_step
from .neighbours import couplings

PAPER_DT = 0.5


class Network:
    """Keil's dynamic normalization on a 1-D or 2-D array `s`.

    The minimum spreads through layer `a` and the maximum through `b`, while `c` heads for (s - a) / (b - a):

        da/dt = diffusion * mean over the neighbours n of min(a_n - a, 0)
        db/dt = diffusion * mean over the neighbours n of max(b_n - b, 0)
        dc/dt = s - a - (b - a) c

    from a = b = s and c = 0. A float32 input is computed in float32, any other in float64.

    Args:
        dt: The time that a step takes. `dt * diffusion` may be at most 1.
        integrator: "euler", or "rk4" for fourth-order Runge-Kutta.
        regions: An integer label for each cell. Between different labels stands a wall, which acts as an edge does.
        gate: Flow between two cells falls to 1/e where the logarithms of their inputs differ by this much.
        additive_noise: After each step, Gaussian noise of this standard deviation is added to a, b, c and s.
        multiplicative_noise: After each step, a, b, c and s are multiplied by uniform noise from 1 minus this to 1.
        seed: Makes the noise repeatable.

    M. S. Keil, "Local to Global Normalization Dynamic by Nonlinear Local Interactions", 2007.
    """

    def __init__(
        self,
        s: ArrayLike,
        *,
        dt: float = PAPER_DT,
        diffusion: float = 1.0,
        integrator: Integrator = "euler",
        regions: ArrayLike | None = None,
        gate: float | None = None,
        additive_noise: float = 0.0,
        multiplicative_noise: float = 0.0,
        seed: int | None = None,
    ) -> None:
        layer = input_layer(s)
        dt, diffusion = checked_step(dt, diffusion, integrator, limit=1)
        self._widest_span = DECAY_LIMIT[integrator] / dt  # c decays at the rate b - a.
        if (span := float(np.ptp(layer))) >= self._widest_span:
            raise ValueError(
                f"s spans {span:g}, and c diverges from a span of {self._widest_span:g}; scale s to 0..1, or lower dt"
            )
        self._additive = positive("additive_noise", additive_noise, or_zero=True)
        self._multiplicative = positive("multiplicative_noise", multiplicative_noise, or_zero=True)
        if self._multiplicative > 1:
            raise ValueError(f"multiplicative_noise must be from 0 to 1, but is {self._multiplicative:g}")
        self._random = np.random.default_rng(None if seed is None else whole("seed", seed, least=0))

        self._s, self._shape = np.atleast_2d(layer), layer.shape
        euler = partial(_euler, self._s, couplings(layer, diffusion, regions, gate), layer.dtype.type(dt))
        self._run = Integration(cold_state(self._s, 3), euler, integrator)

    def step(self, count: int = 1) -> None:
        """Advance all three layers by `count` steps."""
        count = whole("count", count, least=0)
        if not (self._additive or self._multiplicative):
            self._run.advance(count)
            return
        for _ in range(count):
            self._check_drift()
            self._run.advance(1)
            self._disturb(self._run.state)
            self._disturb(self._s)

    @property
    def a(self) -> Array:
        """A copy of the minimum layer."""
        return self._layer(A)

    @property
    def b(self) -> Array:
        """A copy of the maximum layer."""
        return self._layer(B)

    @property
    def c(self) -> Array:
        """A copy of the normalization layer."""
        return self._layer(C)

    @property
    def steady_state(self) -> Array:
        """(s - a) / (b - a), which c is heading for. It is 0 where b equals a."""
        a, b = self.a, self.b
        return np.asarray(np.divide(self._s.reshape(self._shape) - a, b - a, out=np.zeros_like(a), where=b != a))

    def _layer(self, index: int) -> Array:
        return np.array(self._run.state[index]).reshape(self._shape)

    def _disturb(self, values: Array) -> None:
        """The paper replaces each variable by its noisy value, so the noise accumulates, in s as well."""
        if self._additive:
            values += self._additive * self._random.standard_normal(values.shape)
        if self._multiplicative:
            values *= 1 + self._multiplicative * (self._random.random(values.shape) - 1)

    def _check_drift(self) -> None:
        """b keeps the highest noise that it has met and a the lowest, so they drift apart without end."""
        if (span := float(np.max(self._run.state[B] - self._run.state[A]))) >= self._widest_span:
            raise OverflowError(
                f"noise has driven b - a to {span:g}, and c diverges from {self._widest_span:g}; lower dt or the noise"
            )


def _euler(s: Array, gates: Array | None, dt: Any, state: Array, out: Array) -> None:
    euler_step(s, state, gates, dt, out)
