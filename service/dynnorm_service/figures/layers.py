"""Records and plots how heat, minimum and maximum diffusion change a picture."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Diffusion

from .pictures import GREY_LEVEL, Grid
from .style import inset, label, plots

LAMBDAS = {"maximum": math.inf, "heat": 0.0, "minimum": -math.inf}
EXTREMES = ("maximum", "minimum")
# The steps at which a layer is measured: 16 for each doubling of the step count.
STEPS = np.unique(np.append(0, np.round(2 ** np.arange(0, 13.01, 1 / 16)))).astype(int)
SHOWN_STEPS = (0, 8, 16, 32, 64, 128, 256, 2048)
# The smallest rise of a standard deviation, or drift of a mean, that is visible in a plot from 0 to 1.
VISIBLE = 0.01


class DiffusionRun(NamedTuple):
    """A layer's statistics at each of `STEPS`, and the layer itself at each of `SHOWN_STEPS`."""

    mean: Grid
    deviation: Grid
    span: Grid
    pictures: list[Grid]
    last: Grid

    @property
    def uniform_at(self) -> float:
        """The first of `STEPS` at which the layer spans less than one grey level."""
        return float(min(STEPS[self.span < GREY_LEVEL], default=math.inf))

    @property
    def rise(self) -> Grid:
        """How far the standard deviation is above its lowest so far."""
        return self.deviation - np.minimum.accumulate(self.deviation)

    @property
    def bump(self) -> float:
        return float(self.rise.max())


Layers = dict[str, DiffusionRun]


def diffuse(picture: Grid, names: tuple[str, ...] = tuple(LAMBDAS)) -> Layers:
    return {name: _record(Diffusion(picture, LAMBDAS[name])) for name in names}


def draw(picture: Grid, layers: Layers) -> Figure:
    figure, (means, deviations) = plots(2)
    for (name, layer), marker, lam in zip(layers.items(), ("o", "", "^"), ("+∞", "0", "-∞"), strict=True):
        means.semilogx(STEPS[1:], layer.mean[1:], marker=marker, markevery=0.08)
        deviations.semilogx(STEPS[1:], layer.deviation[1:], marker=marker, markevery=0.08, label=f"{name}, λ = {lam}")
    if (top := int(layers["maximum"].rise.argmax())) > 0:
        place = STEPS[top], layers["maximum"].deviation[top]
        deviations.annotate(
            "", place, (0, 26), textcoords="offset points", arrowprops={"arrowstyle": "->", "shrinkB": 5}
        )
    deviations.set_ylim(top=1.15 * deviations.get_ylim()[1])
    means.set_ylim(-0.03, 1.03)
    inset(means, picture, 0.0, 0.7)
    label(means, "(a) Mean", "steps", "mean activity")
    label(deviations, "(b) Standard deviation", "steps", "standard deviation of activity")
    return figure


def _record(diffusion: Diffusion) -> DiffusionRun:
    readings, pictures = [], []
    for step, count in zip(STEPS, np.diff(STEPS, prepend=0), strict=True):
        diffusion.step(count)
        values = diffusion.values
        readings.append((values.mean(), values.std(), np.ptp(values)))
        if step in SHOWN_STEPS:
            pictures.append(values)
    mean, deviation, span = np.transpose(readings)
    return DiffusionRun(mean, deviation, span, pictures, diffusion.values)
