"""Figures 14 and 15: stop at the entropy's peak, and feed the result back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import cv2
import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Network, entropy

from . import style
from .entropy_curves import FINE_BINS
from .finding import Claim, Finding
from .history import RESTORED_STEP, correlation
from .pictures import Grid, tiled

LOOPS = 20
PLOTTED_LOOPS = 10
SHOWN_LOOPS = (0, 1, 2, 3, LOOPS)
# The paper gives no number of bins here, and it matters. We show both that of its figure 12 and a display's.
BIN_COUNTS = (FINE_BINS, 256)
# Bits. A smaller fall in entropy counts as a plateau.
MIN_FALL = 0.1
# Entropy fluctuates as it rises, so a peak counts only when this many further steps have not exceeded it.
PATIENCE_STEPS = 20
# Pixels. The Gaussian blur of a picture counts as its luminance, and the remainder as its contours.
BLUR_SIGMA = 2.0


@dataclass(frozen=True)
class Loops:
    bins: int
    pictures: list[Grid]
    """The input, then each loop's result."""
    step_entropies: list[Grid]
    """For each loop, the entropy at every step up to its peak."""

    @property
    def bits(self) -> Grid:
        return np.array([entropy(picture, self.bins) for picture in self.pictures])


def run(picture: Grid) -> Iterator[Finding]:
    runs = {bins: measure(picture, bins) for bins in BIN_COUNTS}
    yield Finding(
        14,
        "Entropy over feedback loops",
        "The entropy after each loop, over that of the input. The thin line follows the tiled picture inside each "
        "loop. The paper gives no number of bins here, so we try that of figure 12 and that of a display. A loop "
        "that finds no peak returns its input, and the curve goes flat. Runge-Kutta, dt = 0.5.",
        _draw_entropies(runs),
        [claim for results in runs.values() for claim in entropy_claims(results)],
    )
    yield Finding(
        15,
        "Pictures after feedback loops",
        "What the loops make of the picture, its fourth power and its tiled version, with each number of bins.",
        style.snapshots(
            {
                f"{name}, {bins:,} bins": [loops.pictures[count] for count in SHOWN_LOOPS]
                for bins, results in runs.items()
                for name, loops in results.items()
            },
            ["input", "1 loop", *(f"{count} loops" for count in SHOWN_LOOPS[2:])],
        ),
        [contour_claim(results["original"]) for results in runs.values()],
    )


def measure(picture: Grid, bins: int) -> dict[str, Loops]:
    inputs = {"original": picture, "4th power": picture**4, "tiled": tiled(picture)}
    return {name: feed_back(s, bins) for name, s in inputs.items()}


def feed_back(s: Grid, bins: int) -> Loops:
    loops = Loops(bins, [s], [])
    for _ in range(LOOPS):
        result, bits = _run_to_peak(loops.pictures[-1], bins)
        loops.pictures.append(result)
        loops.step_entropies.append(bits)
    return loops


def _run_to_peak(s: Grid, bins: int) -> tuple[Grid, Grid]:
    network = Network(s, integrator="rk4")
    best, peak, bits = network.c, 0, [0.0]
    for step in range(1, RESTORED_STEP + 1):
        network.step()
        bits.append(entropy(network.c, bins))
        if bits[step] > bits[peak]:
            best, peak = network.c, step
        elif step - peak >= PATIENCE_STEPS:
            break
    return best, np.array(bits[: peak + 1])


def entropy_claims(results: Mapping[str, Loops]) -> list[Claim]:
    best = {name: 1 + int(loops.bits[1:].argmax()) for name, loops in results.items()}
    stages = {name: (loops.bits[0], loops.bits[best[name]], loops.bits[-1]) for name, loops in results.items()}
    del stages["original"]
    bins = results["original"].bins
    return [
        Claim(
            f"One or two loops give the highest entropy ({bins:,} bins).",
            "1 or 2 loops",
            ", ".join(f"{name} {count}" for name, count in best.items()),
            max(best.values()) <= 2,
            f"Holds if it does for all three. The paper gives no rule for a peak: ours must stand for "
            f"{PATIENCE_STEPS} steps.",
        ),
        Claim(
            f"For the two wide-range pictures, entropy rises with the loops, then falls ({bins:,} bins).",
            "a maximum",
            "; ".join("{} {:.1f}, {:.1f}, {:.1f} bits".format(name, *bits) for name, bits in stages.items()),
            all(peak > first and peak > last + MIN_FALL for first, peak, last in stages.values()),
            f"The values are those of the input, the best loop and loop {LOOPS}. A fall counts from {MIN_FALL} bits.",
        ),
    ]


def contour_claim(loops: Loops) -> Claim:
    s, result = loops.pictures[0], loops.pictures[-1]
    luminance = np.asarray(cv2.GaussianBlur(s, (0, 0), BLUR_SIGMA), np.float64)
    before, after = ((correlation(x, luminance), correlation(x, s - luminance)) for x in (s, result))
    return Claim(
        f"Twenty loops suppress luminance and leave contours ({loops.bins:,} bins).",
        "only contours",
        f"correlation with luminance goes from {before[0]:.2f} to {after[0]:.2f}, "
        f"with contours from {before[1]:.2f} to {after[1]:.2f}",
        after[1] > after[0],
        f"Luminance is the original picture blurred by {BLUR_SIGMA:g} pixels, and contours are the rest. "
        "Holds if the result is more like the contours.",
    )


def _draw_entropies(runs: Mapping[int, Mapping[str, Loops]]) -> Figure:
    figure, panels = style.plots(len(runs), height=4.5)
    for axes, (bins, results) in zip(panels, runs.items(), strict=True):
        for name, loops in results.items():
            axes.plot(loops.bits / loops.bits[0], "o-", markersize=4, label=name)
        # Each loop starts from zero entropy, which would dwarf the differences between loops.
        low, high = axes.get_ylim()
        axes.set_ylim(low - (high - low) / 2, high)
        step_entropies = results["tiled"].step_entropies[:PLOTTED_LOOPS]
        places = np.concatenate([np.linspace(loop, loop + 1, len(bits)) for loop, bits in enumerate(step_entropies)])
        process = np.concatenate(step_entropies) / results["tiled"].bits[0]
        axes.plot(places, process, color=style.GUIDE, linewidth=0.7, label="process entropy (tiled)", zorder=1)
        axes.set_xticks(range(0, LOOPS + 1, 2))
        style.label(axes, f"{bins:,} bins", "feedback loops", "entropy over the input's")
    return figure
