"""A step of `Network` against the same equations in plain NumPy, both in the same precision."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynnorm_engine import Network

from ..figures import Figure, milliseconds
from ..scenes import photograph
from .turns import in_turns, on_one_thread

DT = 0.5
# A turn is a run of steps, as in any real use, so that neither side meets only a cache that the other has emptied.
TURNS, STEPS = 12, 20


def measure() -> Iterator[Figure]:
    for precision in ("float64", "float32"):
        s = (photograph("camera")[..., 0] / 255).astype(precision)
        network, plain = Network(s), _plain_steps(s)
        ours, theirs = in_turns(
            [on_one_thread(partial(network.step, STEPS)), on_one_thread(partial(_take, plain))], TURNS
        )
        network.step()
        np.testing.assert_allclose(network.c, next(plain), atol=1e-4, err_msg="The two sides do different work.")
        what = f"`Network` step, {s.shape[1]} by {s.shape[0]}, {precision}: against NumPy"
        yield Figure(what, theirs / ours, milliseconds(ours / STEPS, theirs / STEPS), (10, 30))


def _take(steps: Iterator[NDArray[Any]]) -> None:
    for _ in range(STEPS):
        next(steps)


def _plain_steps(s: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Layer c after each Euler step."""

    def neighbours(padded: NDArray[Any]) -> list[NDArray[Any]]:
        return [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]

    rate = DT / sum(neighbours(np.pad(np.ones_like(s), 1)))
    a, b, c = s, s, np.zeros_like(s)
    while True:
        a, b, c = (
            a + rate * sum(np.minimum(near - a, 0) for near in neighbours(np.pad(a, 1, mode="edge"))),
            b + rate * sum(np.maximum(near - b, 0) for near in neighbours(np.pad(b, 1, mode="edge"))),
            c + DT * (s - a - (b - a) * c),
        )
        yield c
