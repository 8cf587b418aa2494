"""The paper's operator T, and a single layer that diffuses by it."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array
from .arguments import finite_array, input_layer, real, whole
from .equations import minimum_step
from .integrators import Integration, Integrator, checked_step
from .neighbours import linked
from .network import PAPER_DT


def diffusion_operator(x: ArrayLike, lam: float) -> Array:
    """The paper's T[x] = eta x / (1 + exp(-lam x)), with eta = 1 + exp(-|lam|).

    It is x at `lam` = 0, max(x, 0) at infinity and min(x, 0) at minus infinity.
    """
    return _operator(finite_array("x", x), real("lam", lam))


class Diffusion:
    """One layer f that starts as the 1-D or 2-D array `s`, with

        df/dt = diffusion * mean over the neighbours n of T[f_n - f]

    T and eta are those of `diffusion_operator`. `lam` is 0 for heat diffusion; at infinity the maximum spreads,
    and at minus infinity the minimum. `dt * diffusion` may be at most 1 / eta: 1/2 for heat, and 1 at either infinity.
    """

    def __init__(
        self,
        s: ArrayLike,
        lam: float,
        *,
        dt: float = PAPER_DT,
        diffusion: float = 1.0,
        integrator: Integrator = "euler",
    ) -> None:
        layer, lam = input_layer(s), real("lam", lam)
        dt, diffusion = checked_step(dt, diffusion, integrator, limit=1 / _eta(lam))
        self._shape, layer = layer.shape, np.atleast_2d(layer)
        if math.isinf(lam):
            euler = partial(_extreme_step, -math.copysign(1, lam), dt * diffusion)
        else:
            neighbours = linked(np.zeros(layer.shape, np.int8)).sum(axis=0)
            euler = partial(_smooth_step, lam, dt * diffusion / np.maximum(neighbours, 1))
        self._run = Integration(layer, euler, integrator)

    def step(self, count: int = 1) -> None:
        """Advance the layer by `count` steps."""
        self._run.advance(whole("count", count, least=0))

    @property
    def values(self) -> Array:
        """A copy of the layer."""
        return self._run.state.reshape(self._shape).copy()


def _eta(lam: float) -> float:
    return 1 + math.exp(-abs(lam))


def _operator(x: Array, lam: float) -> Array:
    if lam == 0:
        return x
    if math.isinf(lam):
        return np.asarray(np.maximum(x, 0) if lam > 0 else np.minimum(x, 0))
    # An infinite product is harmless, since the exponential is only taken of what is not positive.
    with np.errstate(over="ignore", under="ignore"):
        steered = lam * x.astype(np.float64)
        tail = np.exp(-np.abs(steered))
        return np.asarray(x * (_eta(lam) * np.where(steered >= 0, 1, tail) / (1 + tail)), x.dtype)


def _extreme_step(sign: float, duration: float, layer: Array, out: Array) -> None:
    """The network's own kernel. The maximum is the minimum of the negated layer."""
    minimum_step(sign * layer, duration, out)
    out *= sign


def _smooth_step(lam: float, rate: Array, layer: Array, out: Array) -> None:
    inflow = np.zeros_like(layer)
    for cells, gains in ((layer, inflow), (layer.T, inflow.T)):
        if len(cells) > 1:
            rise = cells[1:] - cells[:-1]
            gains[:-1] += _operator(rise, lam)
            gains[1:] += _operator(-rise, lam)
    np.add(layer, rate * inflow, out=out)
