"""A run of the network on a picture of four tiles, and the measures that the experiments share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from dynnorm_engine import Network, entropy

from .pictures import TILE_MAXIMA, Grid, tile_numbers
from .style import label

# Where the paper sees compression, and where it sees the input's range restored.
COMPRESSED_STEP = 100
RESTORED_STEP = 1000
# Twice the paper's last number, so that "about 1000" can be checked from both sides.
LAST_STEP = 2 * RESTORED_STEP
SNAPSHOT_STEPS = (10, 30, COMPRESSED_STEP, 200, 400, RESTORED_STEP)
# Evenly spaced on a logarithmic axis, about 5% apart.
KEPT_STEPS = np.union1d(np.rint(np.geomspace(1, LAST_STEP, 150)).astype(np.int64), SNAPSHOT_STEPS)
SEED = 0
TILE_NAMES = ("upper left", "upper right", "lower left", "lower right")


@dataclass(frozen=True)
class History:
    s: Grid
    steps: NDArray[np.int64]
    layers: Grid
    """The normalization layer at each of `steps`."""
    max_layer: Grid
    """At the last step."""

    def at(self, step: int) -> Grid:
        return np.array(self.layers[self.steps.tolist().index(step)])

    def snapshots(self) -> list[Grid]:
        return [self.at(step) for step in SNAPSHOT_STEPS]

    def entropies(self, bins: int) -> Grid:
        return np.array([entropy(layer, bins) for layer in self.layers])

    def tile_curves(self, statistic: Callable[[Grid], Any]) -> Grid:
        """A row for each step and a column for each tile."""
        return np.array([[statistic(tile) for tile in tiles(layer)] for layer in self.layers])


def record(s: Grid, last_step: int = LAST_STEP, **options: Any) -> History:
    """Run the network as the appendix says for figures 9 to 16: Runge-Kutta, dt = 0.5 and D = 1."""
    network = Network(s, integrator="rk4", seed=SEED, **options)
    steps = KEPT_STEPS[last_step >= KEPT_STEPS]
    layers = []
    for count in np.diff(steps, prepend=0):
        network.step(count)
        layers.append(network.c)
    return History(s, steps, np.array(layers), network.b)


def tiles(layer: Grid) -> list[Grid]:
    """The values of each quadrant, in reading order."""
    numbers = tile_numbers(len(layer))
    return [layer[numbers == number] for number in range(len(TILE_MAXIMA))]


def spread(layer: Grid, statistic: Callable[[Grid], Any] = np.mean) -> float:
    """How many times the brightest tile outshines the darkest. Compression lowers it."""
    levels = [float(statistic(tile)) for tile in tiles(layer)]
    return max(levels) / min(levels) if min(levels) > 0 else np.inf


def correlation(first: Grid, second: Grid) -> float:
    """Pearson's, and 0 if either is flat."""
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def is_about(step: float, stated: float) -> bool:
    """The paper reads its steps from logarithmic axes, so we allow a factor of two."""
    return stated / 2 <= step <= stated * 2


def plot_tiles(axes: Axes, history: History, statistic: Callable[[Grid], Any], title: str) -> None:
    axes.semilogx(history.steps, history.tile_curves(statistic), label=TILE_NAMES)
    label(axes, title, "steps", "activity of c")
