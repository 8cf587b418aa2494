"""The paper's network, to be stepped by hand."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._equations import A, B, C, cold_state, euler_step

PAPER_DT = 0.5


class Network:
    """Keil's dynamic normalization on a 2-D array `s`.

    The minimum spreads through layer `a` and the maximum through `b`, while `c` heads for (s - a) / (b - a):

        da/dt = mean over the neighbours n of min(a_n - a, 0)
        db/dt = mean over the neighbours n of max(b_n - b, 0)
        dc/dt = s - a - (b - a) c

    from a = b = s and c = 0, by Euler steps of 0.5. A float32 input is computed in float32, any other in float64.

    M. S. Keil, "Local to Global Normalization Dynamic by Nonlinear Local Interactions", 2007.
    """

    def __init__(self, s: ArrayLike) -> None:
        self._s = _checked(np.asarray(s))
        self._state = cold_state(self._s, 3)
        self._spare = np.empty_like(self._state)

    def step(self, count: int = 1) -> None:
        """Advance all three layers by `count` steps."""
        if operator.index(count) < 0:
            raise ValueError(f"count must not be negative, but is {count}")
        dt = self._s.dtype.type(PAPER_DT)
        for _ in range(count):
            euler_step(self._s, self._state, None, dt, self._spare)
            self._state, self._spare = self._spare, self._state

    @property
    def a(self) -> Array:
        """A copy of the minimum layer."""
        return np.array(self._state[A])

    @property
    def b(self) -> Array:
        """A copy of the maximum layer."""
        return np.array(self._state[B])

    @property
    def c(self) -> Array:
        """A copy of the normalization layer."""
        return np.array(self._state[C])


def _checked(s: Array) -> Array:
    if s.dtype.kind not in "fiub":
        raise TypeError(f"s must hold real numbers, not {s.dtype}")
    if s.ndim != 2 or s.size == 0:
        raise ValueError(f"s must be a 2-D array with at least one value, but its shape is {s.shape}")
    s = np.array(s, np.float32 if s.dtype == np.float32 else np.float64, order="C")
    if not np.isfinite(s).all():
        raise ValueError("s holds NaN or infinity, which would spread over the whole network")
    # Each step multiplies the error of c by 1 - dt (b - a).
    if (span := float(s.max()) - float(s.min())) * PAPER_DT >= 2:
        raise ValueError(f"s spans {span:g}, and c diverges from a span of {2 / PAPER_DT:g}; scale s to 0..1 first")
    return s
