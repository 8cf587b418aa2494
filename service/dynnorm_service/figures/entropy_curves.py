"""Figures 12 and 13: the entropy and the histogram of the normalization layer over time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from dynnorm_engine import entropy

from . import style
from .finding import Claim, Finding
from .history import COMPRESSED_STEP, RESTORED_STEP, Trajectory, is_about, record, tiles
from .pictures import Grid, tiled

NOISE_LEVELS = (0.0, 1e-5, 1e-4, 1e-3)
FINE_BINS = 1_500_000
HISTOGRAM_BINS = 1024
FIRST_HISTOGRAM_STEP = 15
# The paper's scan ends at 2 ** 20 bins. Ours goes on, to see whether the curve does level off there.
PAPER_POWER, LAST_POWER = 20, 24
PAPER_BITS = 14
# Entropy counts as back at the input's when the difference is below this fraction of the peak's.
RETURNED = 0.1


def run(picture: Grid) -> Iterator[Finding]:
    s = tiled(picture)
    histories = {sigma: record(s, additive_noise=sigma) for sigma in NOISE_LEVELS}
    clean = histories[0]
    yield Finding(
        12,
        "Entropy",
        f"(a) The tiled picture's entropy against the number of bins. (b) The normalization layer's, in {FINE_BINS:,} "
        "bins from 0 to 1, for four levels of additive noise. Runge-Kutta, dt = 0.5.",
        _draw_entropies(histories),
        [*scan_claims(s), *entropy_claims(clean)],
    )
    yield Finding(
        13,
        "The histogram over time",
        f"Each row is a histogram of the normalization layer in {HISTOGRAM_BINS} bins, without noise. "
        "The first 14 steps are left out, as in the paper.",
        _draw_histograms(clean),
        histogram_claims(clean),
    )


def scan(s: Grid) -> Grid:
    """The entropy in 1, 2, 4 and so on bins."""
    return np.array([entropy(s, 2**power) for power in range(LAST_POWER + 1)])


def histograms(history: Trajectory) -> Grid:
    return np.array([np.histogram(layer.clip(0, 1), HISTOGRAM_BINS, (0, 1))[0] for layer in history.layers], float)


def scan_claims(s: Grid) -> list[Claim]:
    bits = scan(s)
    gain = bits[LAST_POWER] - bits[PAPER_POWER]
    return [
        Claim(
            "The tiled picture's entropy levels off near a million bins.",
            "1,048,576 bins",
            f"{bits[PAPER_POWER]:.2f} bits there, and {gain:.2f} more with 16 times the bins",
            bool(gain < 0.5),
            "Holds if that adds less than half a bit, of a possible four. The caption writes 10²⁰ for 2²⁰.",
        ),
        Claim(
            "The tiled picture has 14 bits or more.",
            "about 14 bits or more",
            f"{bits[LAST_POWER]:.2f} bits",
            round(bits[LAST_POWER]) >= PAPER_BITS,
            "Holds if it rounds to 14, the most that 128 by 128 cells can have. The paper also gives its picture "
            "8 bits, and four tiles of 256 levels cannot pass 10. We scale pictures down without rounding to 8 bits.",
        ),
    ]


def entropy_claims(history: Trajectory) -> list[Claim]:
    bits, before = history.entropies(FINE_BINS), entropy(history.s, FINE_BINS)
    peak = int(bits.argmax())
    away = np.flatnonzero(np.abs(bits - before) > RETURNED * abs(bits[peak] - before))
    back = history.steps[away[-1] + 1] if len(away) and away[-1] + 1 < len(bits) else None
    return [
        Claim(
            "Entropy peaks above the input's while the range is compressed.",
            "near 100 steps",
            f"{bits[peak]:.2f} bits at step {history.steps[peak]}; the input has {before:.2f}",
            bool(bits[peak] > before) and is_about(history.steps[peak], COMPRESSED_STEP),
            "Holds between steps 50 and 200. So many bins give almost every cell its own, which flattens the peak.",
        ),
        Claim(
            "Entropy is back at the input's near 1000 steps.",
            "about 1000 steps",
            f"from step {back}" if back else f"not by step {history.steps[-1]}",
            back is not None and is_about(back, RESTORED_STEP),
            "Back means within a tenth of the peak's height, for good. Holds between steps 500 and 2000.",
        ),
    ]


def histogram_claims(history: Trajectory) -> list[Claim]:
    bits = history.entropies(HISTOGRAM_BINS)
    peak = int(bits.argmax())
    filled = float((histograms(history)[peak] > 0).mean())
    stripes = sorted(np.percentile(tile, (25, 75)).tolist() for tile in tiles(history.layers[-1]))
    count = 1 + sum(lower[1] < upper[0] for lower, upper in pairwise(stripes))
    return [
        Claim(
            "The values spread over nearly all bins, then gather again.",
            "virtually all bins",
            f"{filled:.0%} of the bins at step {history.steps[peak]}; "
            f"{bits[0]:.1f} bits at first, {bits[peak]:.1f} then, {bits[-1]:.1f} at the end",
            filled >= 0.9 and bool(bits[peak] > max(bits[0], bits[-1])),
            "Holds from 90% of the bins at the entropy's peak.",
        ),
        Claim(
            "The values end in four stripes, one for each tile.",
            "4 stripes",
            f"{count} that do not overlap",
            count == len(stripes),
            "A stripe is the middle half of a tile's values. Whether two overlap depends on the picture.",
        ),
    ]


def _draw_entropies(histories: dict[float, Trajectory]) -> Figure:
    figure, (by_bins, by_steps, enlarged) = style.plots(3)
    s = histories[0].s
    by_bins.semilogx(2 ** np.arange(LAST_POWER + 1), scan(s), "o-", markersize=4, base=2)
    by_bins.axvline(2**PAPER_POWER, color=style.GUIDE, linestyle=":", label="the end of the paper's scan")
    style.label(by_bins, "(a) The tiled picture", "bins", "entropy (bits)")
    for sigma, history in histories.items():
        bits = history.entropies(FINE_BINS)
        by_steps.semilogx(history.steps, bits, label=rf"$\sigma$ = {sigma:g}")
        enlarged.semilogx(history.steps, bits)
    before = entropy(s, FINE_BINS)
    by_steps.axhline(before, color=style.GUIDE, linestyle="--", label="the input")
    enlarged.axhline(before, color=style.GUIDE, linestyle="--")
    most = np.log2(s.size)
    margin = max((most - before) / 4, 0.02)
    enlarged.set(xlim=(10, None), ylim=(before - margin, most + margin))
    style.label(enlarged, "The top of (b), enlarged", "steps", "entropy (bits)")
    style.label(by_steps, "(b) The normalization layer", "steps", "entropy (bits)")
    return figure


def _draw_histograms(history: Trajectory) -> Figure:
    figure, (axes,) = style.plots(height=5)
    shown = history.steps >= FIRST_HISTOGRAM_STEP
    centres = (np.arange(HISTOGRAM_BINS) + 0.5) / HISTOGRAM_BINS
    mesh = axes.pcolormesh(centres, history.steps[shown], histograms(history)[shown], norm=LogNorm(), cmap="magma_r")
    axes.set(yscale="log", ylim=(history.steps[-1], FIRST_HISTOGRAM_STEP))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(visible=False)
    style.label(axes, "", "activity of c", "steps")
    figure.colorbar(mesh, label="cells in the bin")
    return figure
