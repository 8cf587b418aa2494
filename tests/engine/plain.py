"""The paper's equations and entropy in plain NumPy, to hold the kernels against."""

import numpy as np

RNG = np.random.default_rng(0)
PLANE = RNG.uniform(0.05, 1, (13, 22)).astype(np.float32)
COLOURS = RNG.uniform(0, 1, (13, 22, 3)).astype(np.float32)


def squares(plane, radius):
    return np.lib.stride_tricks.sliding_window_view(np.pad(plane, radius, "edge"), (2 * radius + 1,) * 2)


def halved(planes):
    """The means of 2 by 2 samples of (plane, row, column)."""
    return planes.reshape(len(planes), planes.shape[1] // 2, 2, -1, 2).mean((2, 4))


def neighbours(padded):
    """North, south, west and east."""
    return np.stack([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])


def states(s, dt=0.5, gates=1):
    """Yield a, b and c after each Euler step."""
    count = np.maximum(neighbours(np.pad(np.ones_like(s), 1)).sum(0), 1)
    a, b, c = s, s, np.zeros_like(s)
    while True:
        a, b, c = (
            a + dt * (gates * np.minimum(neighbours(np.pad(a, 1, mode="edge")) - a, 0)).sum(0) / count,
            b + dt * (gates * np.maximum(neighbours(np.pad(b, 1, mode="edge")) - b, 0)).sum(0) / count,
            c + dt * (s - a - (b - a) * c),
        )
        yield a, b, c


def bits(counts):
    shares = counts[counts > 0] / counts.sum()
    return -(shares * np.log2(shares)).sum()


def entropy(values):
    return bits(np.histogram(np.clip(values, 0, 1), 256, (0, 1))[0])
