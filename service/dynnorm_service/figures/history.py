"""A run of the network on a picture of four tiles, and the measures that the experiments share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dynnorm_engine import Network, entropy

from .pictures import TILE_MAXIMA, Grid, tile_numbers
from .style import label, plots, snapshots

# The steps at which the paper reports compression, and the input's range restored.
COMPRESSED_STEP = 100
RESTORED_STEP = 1000
# Twice the paper's last number, so that "about 1000" can be checked from both sides.
LAST_STEP = 2 * RESTORED_STEP
SNAPSHOT_STEPS = (10, 30, COMPRESSED_STEP, 200, 400, RESTORED_STEP)
# Evenly spaced on a logarithmic axis, about 5% apart.
RECORDED_STEPS = np.union1d(np.rint(np.geomspace(1, LAST_STEP, 150)).astype(np.int64), SNAPSHOT_STEPS)
SEED = 0
TILE_NAMES = ("upper left", "upper right", "lower left", "lower right")


@dataclass(frozen=True)
class Trajectory:
    s: Grid
    steps: NDArray[np.int64]
    layers: Grid
    """The normalization layer at each of `steps`."""
    max_layer: Grid
    """The maximum layer at the last step."""

    def at(self, step: int) -> Grid:
        return np.array(self.layers[self.steps.tolist().index(step)])

    def entropies(self, bins: int) -> Grid:
        return np.array([entropy(layer, bins) for layer in self.layers])


def record(
    s: Grid, last_step: int = LAST_STEP, steps: NDArray[np.int64] = RECORDED_STEPS, **options: Any
) -> Trajectory:
    """Run the network as the appendix says for figures 9 to 16: Runge-Kutta, dt = 0.5 and D = 1."""
    steps = steps[steps <= last_step]
    network = Network(s, integrator="rk4", seed=SEED, **options)
    layers = []
    for count in np.diff(steps, prepend=0):
        network.step(count)
        layers.append(network.c)
    return Trajectory(s, steps, np.array(layers), network.b)


def tiles(layer: Grid) -> list[Grid]:
    """The values of each quadrant, in reading order."""
    numbers = tile_numbers(len(layer))
    return [layer[numbers == number] for number in range(len(TILE_MAXIMA))]


def tile_ratio(layer: Grid, statistic: Callable[[Grid], Any] = np.mean) -> float:
    """The brightest tile's level divided by the darkest's. Dynamic range compression lowers it."""
    levels = [float(statistic(tile)) for tile in tiles(layer)]
    return max(levels) / min(levels) if min(levels) > 0 else np.inf


def correlation(first: Grid, second: Grid) -> float:
    """Pearson's correlation coefficient, or 0 if either picture is flat."""
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def is_about(step: float, stated: float) -> bool:
    """The paper reads its steps from logarithmic axes, so we allow a factor of two."""
    return stated / 2 <= step <= stated * 2


def plot_tiles(axes: Axes, history: Trajectory, statistic: Callable[[Grid], Any], title: str) -> None:
    curves = [[statistic(tile) for tile in tiles(layer)] for layer in history.layers]  # A column for each tile.
    axes.semilogx(history.steps, curves, label=TILE_NAMES)
    label(axes, title, "steps", "activity of c")


def draw_means_and_maxima(history: Trajectory) -> Figure:
    figure, (means, maxima) = plots(2)
    plot_tiles(means, history, np.mean, "(a) Mean of each tile")
    plot_tiles(maxima, history, np.max, "(b) Maximum of each tile")
    return figure


def draw_snapshots(rows: Mapping[str, Trajectory]) -> Figure:
    pictures = {name: [history.at(step) for step in SNAPSHOT_STEPS] for name, history in rows.items()}
    return snapshots(pictures, [f"{step} steps" for step in SNAPSHOT_STEPS], rescale=True)
