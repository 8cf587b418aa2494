"""Figure 8: how long the network takes to normalize a chessboard, by its contrast and the size of its squares."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Network

from .finding import Claim, Finding
from .pictures import SIDE, Grid
from .style import GUIDE, label, plots

CONTRASTS = np.logspace(-5, 0, 6)
# The paper names only the 4 cycles of its panel (b).
CYCLES = (2, 4, 8, 16, 32)
MAPPED_CYCLES = 4
DT = 0.5
# The paper's criterion for convergence: the mean of c reaches half of its final 0.5.
CONVERGED = 0.25
# Layers a and b have settled when they span less than this fraction of the contrast. They take a few hundred steps.
SETTLED = 1e-6
MAX_STEPS = 2000
# Contrasts at which c is so much slower than a and b that the paper's time constant should hold.
IS_LOW_CONTRAST = CONTRASTS < 0.05
MAPPED_STEPS = np.unique(np.round(np.logspace(0, 6.5, 200))).astype(int)


class MeanCurve(NamedTuple):
    """The mean of c over time.

    The faintest board takes over 100,000 steps. But once a and b have settled the equation of c is linear, so the
    mean approaches its final value, `end`, exponentially. The rate is measured, and later steps are extrapolated.
    """

    means: Grid
    end: float
    decay: float  # Each step multiplies the distance to `end` by this.
    readout_steps: float  # The steps until the mean of (s - a) / (b - a) reaches `CONVERGED`.

    def at(self, steps: Grid) -> Grid:
        last = len(self.means) - 1
        extrapolated = self.end - (self.end - self.means[-1]) * self.decay ** np.maximum(steps - last, 0)
        return np.where(steps > last, extrapolated, np.interp(steps, np.arange(last + 1), self.means))

    def steps_to(self, mean: float) -> float:
        if self.means.max() >= mean:
            return float(np.argmax(self.means >= mean))
        if self.end <= mean or not 0 < self.decay < 1:
            return math.inf
        return len(self.means) - 1 + math.ceil(math.log((self.end - mean) / (self.end - self.means[-1]), self.decay))


# For each number of cycles, the curve at each of `CONTRASTS`.
MeanCurves = dict[int, list[MeanCurve]]


def run(picture: Grid) -> Iterator[Finding]:
    found = measure()
    yield Finding(
        8,
        "A chessboard's time to converge",
        f"Runge-Kutta steps of {DT} on {SIDE} by {SIDE} cells; convergence is a mean of {CONVERGED}. Each board is "
        "stepped until a and b have settled. From there c is linear, and is continued at its measured rate.",
        _draw(found),
        [
            time_goes_as_one_over_contrast(found),
            contrast_outweighs_frequency(found),
            rises_between_plateaus(found[MAPPED_CYCLES]),
            readout_ignores_contrast(found),
            readout_depends_less_on_frequency(found),
        ],
    )


def board(cycles: int, side: int = SIDE) -> Grid:
    squares = np.arange(side) * 2 * cycles // side
    return np.asarray(np.add.outer(squares, squares) % 2, np.float64)


def measure(side: int = SIDE, cycles: tuple[int, ...] = CYCLES) -> MeanCurves:
    return {count: [simulate(contrast * board(count, side)) for contrast in CONTRASTS] for count in cycles}


def simulate(s: Grid) -> MeanCurve:
    network, means, readout_steps = Network(s, dt=DT, integrator="rk4"), [0.0], math.inf
    for step in range(1, MAX_STEPS):
        settled = max(np.ptp(network.a), np.ptp(network.b)) < SETTLED * s.max()
        network.step()
        means.append(float(network.c.mean()))
        if math.isinf(readout_steps) and network.steady_state.mean() >= CONVERGED:
            readout_steps = step
        if settled:
            break
    end = float(network.steady_state.mean())
    gap = end - means[-2]
    return MeanCurve(np.array(means), end, (end - means[-1]) / gap if gap > SETTLED else 0.0, readout_steps)


def time_goes_as_one_over_contrast(found: MeanCurves) -> Claim:
    logs = np.log(_times(found))
    low, overall = (np.polyfit(np.log(CONTRASTS[part]), logs.T[part], 1)[0] for part in (IS_LOW_CONTRAST, slice(None)))
    return Claim(
        "The time to converge goes as 1 / contrast.",
        "exponent -1",
        f"{_range(low, '.2f')} up to a contrast of 0.01; {_range(overall, '.2f')} up to 1",
        bool(np.abs(low + 1).max() < 0.1),
        "Judged up to 0.01, within 0.1. At higher contrasts c waits for a and b to cross a square, so the law, which "
        "the paper derives for settled layers, gives too short a time.",
    )


def contrast_outweighs_frequency(found: MeanCurves) -> Claim:
    times = _times(found)
    by_contrast, by_frequency = (times.max(axis) / times.min(axis) for axis in (1, 0))
    return Claim(
        "It depends on the contrast first, and less on the frequency.",
        "similar curves",
        f"contrast changes it {_range(by_contrast, ',.0f')} times, frequency {_range(by_frequency, '.1f')} times",
        bool(by_contrast.min() > by_frequency.max()),
    )


def rises_between_plateaus(row: list[MeanCurve]) -> Claim:
    decades = np.log10([curve.steps_to(0.45) / curve.steps_to(0.05) for curve in row])
    means = np.array([curve.at(MAPPED_STEPS) for curve in row])
    return Claim(
        "The mean rises from a low plateau to 0.5, in a relatively short phase.",
        "a sigmoid",
        f"to {_range(means[:, -1], '.3f')}; from a tenth to nine tenths in {_range(decades, '.1f')} decades of steps",
        bool(np.abs(means[:, -1] - 0.5).max() < 0.01 and np.diff(means).min() > -SETTLED and decades.max() < 2),
        "Short means under two decades. At low contrasts it is a sigmoid only over the logarithm of time.",
    )


def readout_ignores_contrast(found: MeanCurves) -> Claim:
    times = _readout_times(found)
    return Claim(
        "With the readout (s - a) / (b - a), the contrast does not matter.",
        "no dependence",
        f"{_range(times, '.0f')} steps; contrast changes that by {np.ptp(times, axis=1).max():.0f}",
        bool(np.ptp(times, axis=1).max() == 0),
    )


def readout_depends_less_on_frequency(found: MeanCurves) -> Claim:
    readout, layer = (np.ptp(times, axis=0) for times in (_readout_times(found), _times(found)))
    return Claim(
        "With that readout, the frequency matters much less too.",
        "much weaker",
        f"steps that it adds: {_range(readout, '.0f')}, against {_range(layer, '.0f')} for c",
        bool((2 * readout < layer).all()),
        "Judged in steps, as less than half. As a ratio of times it is not so at low contrasts.",
    )


def _times(found: MeanCurves) -> Grid:
    return np.array([[curve.steps_to(CONVERGED) for curve in row] for row in found.values()])


def _readout_times(found: MeanCurves) -> Grid:
    return np.array([[curve.readout_steps for curve in row] for row in found.values()])


def _range(values: Grid, spec: str) -> str:
    return " to ".join(dict.fromkeys(format(value, spec) for value in (values.min(), values.max())))


def _draw(found: MeanCurves) -> Figure:
    figure, (times, heatmap) = plots(2)
    for cycles, steps, readout in zip(found, _times(found), _readout_times(found), strict=True):
        (line,) = times.loglog(CONTRASTS, steps, "o-", markersize=4, label=f"{cycles} cycles")
        times.loglog(CONTRASTS, readout, ":", color=line.get_color())
    times.loglog(CONTRASTS, math.log(2) / DT / CONTRASTS, "--", color=GUIDE, label="τ = 1 / contrast")
    times.plot([], [], ":", color=GUIDE, label="steady-state readout")
    label(times, "(a) Time to converge", "contrast", "steps")
    means = [curve.at(MAPPED_STEPS) for curve in found[MAPPED_CYCLES]]
    mesh = heatmap.pcolormesh(MAPPED_STEPS, np.arange(len(CONTRASTS)), means, cmap="cool", vmin=0, vmax=0.5)
    figure.colorbar(mesh, label="mean of c")
    heatmap.set(xscale="log", xlim=(1, MAPPED_STEPS[-1]))
    heatmap.set_yticks(range(len(CONTRASTS)), [f"{contrast:.5f}".rstrip("0").rstrip(".") for contrast in CONTRASTS])
    heatmap.invert_yaxis()
    label(heatmap, f"(b) Mean activity, {MAPPED_CYCLES} cycles", "steps", "contrast")
    return figure
