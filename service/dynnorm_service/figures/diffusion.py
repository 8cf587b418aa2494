"""Figures 3 and 5: heat, minimum and maximum diffusion, each in a layer by itself."""

import math
from collections.abc import Iterator

import numpy as np

from dynnorm_engine import Diffusion

from .finding import Claim, Finding
from .layers import EXTREMES, SHOWN_STEPS, STEPS, VISIBLE, DiffusionRun, Layers, diffuse, draw
from .pictures import SIDE, Grid
from .style import snapshots


def run(picture: Grid) -> Iterator[Finding]:
    layers = diffuse(picture)
    yield Finding(
        3,
        "Minimum and maximum diffusion converge sooner than heat",
        "Mean and standard deviation of each layer, from the picture in the inset. Euler steps of 0.5.",
        draw(picture, layers),
        [
            heat_keeps_the_mean(layers["heat"]),
            heat_keeps_the_sum_exactly(layers["heat"]),
            extremes_are_reached(picture, layers),
            extremes_come_sooner(layers),
            slower_than_a_cell_a_step(picture, layers),
            maximum_has_a_bump(layers["maximum"]),
        ],
    )
    yield Finding(
        5,
        "Snapshots of diffusion",
        "The layers of figure 3. The paper's caption calls the maximum layer a and the minimum layer b; its equations "
        "have them the other way round.",
        snapshots({name: layer.pictures for name, layer in layers.items()}, [f"step {step}" for step in SHOWN_STEPS]),
        [islands_merge(layers), edges_are_faster()],
    )


def heat_keeps_the_mean(heat: DiffusionRun) -> Claim:
    drift = float(np.abs(heat.mean - heat.mean[0]).max())
    return Claim(
        "Heat diffusion keeps the mean.",
        "a level curve",
        f"{heat.mean[0]:.4f} at first, and never more than {drift:.4f} from that",
        drift < VISIBLE,
        f"Level means within {VISIBLE}.",
    )


def heat_keeps_the_sum_exactly(heat: DiffusionRun) -> Claim:
    first, last = heat.pictures[0], heat.last
    along = np.r_[1, np.full(len(first) - 2, 2), 1]
    weighted = abs(np.average(last - first, weights=np.add.outer(along, along)))
    plain = abs(float(np.mean(last - first)))
    return Claim(
        "Heat diffusion conserves the total activity exactly.",
        "no change",
        f"the mean changes by {plain:.1e}; weighted by neighbours, by {weighted:.1e}",
        plain < 1e-9,
        "The paper's appendix divides each cell's inflow by its number of neighbours, which is less at an edge. What "
        "that conserves is the sum weighted by this number, and not the plain sum of the paper's equation.",
    )


def extremes_are_reached(picture: Grid, layers: Layers) -> Claim:
    low, high = layers["minimum"].last, layers["maximum"].last
    error = max(float(np.abs(low - picture.min()).max()), float(np.abs(high - picture.max()).max()))
    return Claim(
        "Every cell ends at the picture's minimum in one layer, and at its maximum in the other.",
        f"{picture.min():.3f} and {picture.max():.3f}",
        f"{low.mean():.3f} and {high.mean():.3f}; no cell is off by more than {error:.0e}",
        error < 1e-6,
    )


def extremes_come_sooner(layers: Layers) -> Claim:
    return Claim(
        "Minimum and maximum diffusion become uniform in fewer steps than heat diffusion.",
        "fewer steps",
        ", ".join(f"{name} {_uniform_at(layer)}" for name, layer in layers.items()),
        max(layers[name].uniform_at for name in EXTREMES) < layers["heat"].uniform_at,
        "Uniform means that the layer spans less than 1/255.",
    )


def slower_than_a_cell_a_step(picture: Grid, layers: Layers) -> Claim:
    return Claim(
        "They need more steps than the longest way across the grid has cells.",
        f"more than {2 * len(picture)}",
        ", ".join(f"{name} {_uniform_at(layers[name])}" for name in EXTREMES),
        min(layers[name].uniform_at for name in EXTREMES) > 2 * len(picture),
    )


def maximum_has_a_bump(maximum: DiffusionRun) -> Claim:
    return Claim(
        "The standard deviation of the maximum layer has a local maximum.",
        "a bump, on Peppers",
        f"it rises by {maximum.bump:.4f}",
        maximum.bump > VISIBLE / 10,
        f"A bump is a rise of over {VISIBLE / 10}. It depends on the picture, as figure 4 explains.",
    )


def islands_merge(layers: Layers) -> Claim:
    counts = {
        name: [len(np.unique(layer[layer == layers[name].pictures[0]])) for layer in layers[name].pictures]
        for name in EXTREMES
    }
    return Claim(
        "Islands around the local extremes become fewer, until one is left.",
        "down to 1",
        "; ".join(f"{name}: {', '.join(map(str, row[1:]))}" for name, row in counts.items()),
        all(row[1] > row[-1] == 1 for row in counts.values()),
        "Counted at each snapshot after the first, by the different levels of the cells that have not been overrun.",
    )


def edges_are_faster() -> Claim:
    start = np.zeros((SIDE, SIDE))
    start[:, 0] = 1
    layer = Diffusion(start, math.inf)
    layer.step(2 * SIDE)
    edge, middle = layer.values[[0, SIDE // 2]].sum(axis=1) - 1
    return Claim(
        "Diffusion is faster along the edges.",
        "faster",
        f"in {2 * SIDE} steps a front moves {edge:.1f} cells along an edge and {middle:.1f} through the middle",
        bool(edge > middle + 1),
    )


def _uniform_at(layer: DiffusionRun) -> str:
    if math.isinf(layer.uniform_at):
        return f"still spans {layer.span[-1]:.2f} at step {STEPS[-1]}"
    return f"by step {layer.uniform_at:.0f}"
