"""Figures 14 and 15: stop at the entropy's peak, and feed the result back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import cv2
import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Network, entropy

from . import style
from .finding import Claim, Finding
from .history import RESTORED_STEP, correlation
from .pictures import Grid, tiled

LOOPS = 20
PLOTTED_LOOPS = 10
SHOWN_LOOPS = (0, 1, 2, 3, LOOPS)
# The paper gives no number of bins here. These are a display's, as in the engine's own search.
BINS = 256
# Entropy wavers on its way up, so a peak counts once this many steps have not beaten it.
PATIENCE_STEPS = 20
# In pixels. What such a blur keeps is taken for luminance, and what it removes for contours.
BLUR = 2.0


@dataclass(frozen=True)
class Loops:
    pictures: list[Grid]
    """The input, then each loop's result."""
    climbs: list[Grid]
    """For each loop, the entropy at every step up to its peak."""

    @property
    def bits(self) -> Grid:
        return np.array([entropy(picture, BINS) for picture in self.pictures])


def run(picture: Grid) -> Iterator[Finding]:
    results = measure(picture)
    yield Finding(
        14,
        "Entropy over feedback loops",
        f"The entropy after each loop, in {BINS} bins, over that of the input. The thin line follows the tiled "
        "picture step by step inside each loop. Runge-Kutta, dt = 0.5.",
        _draw_entropies(results),
        entropy_claims(results),
    )
    yield Finding(
        15,
        "Pictures after feedback loops",
        "The picture, its fourth power and its tiled version, and what the loops make of them.",
        style.snapshots(
            {name: [loops.pictures[count] for count in SHOWN_LOOPS] for name, loops in results.items()},
            ["input", "1 loop", *(f"{count} loops" for count in SHOWN_LOOPS[2:])],
        ),
        [contour_claim(results)],
    )


def measure(picture: Grid) -> dict[str, Loops]:
    return {"original": feed_back(picture), "4th power": feed_back(picture**4), "tiled": feed_back(tiled(picture))}


def feed_back(s: Grid) -> Loops:
    loops = Loops([s], [])
    for _ in range(LOOPS):
        result, climb = _run_to_peak(loops.pictures[-1])
        loops.pictures.append(result)
        loops.climbs.append(climb)
    return loops


def _run_to_peak(s: Grid) -> tuple[Grid, Grid]:
    network = Network(s, integrator="rk4")
    best, peak, bits = network.c, 0, [0.0]
    for step in range(1, RESTORED_STEP + 1):
        network.step()
        bits.append(entropy(network.c, BINS))
        if bits[step] > bits[peak]:
            best, peak = network.c, step
        elif step - peak >= PATIENCE_STEPS:
            break
    return best, np.array(bits[: peak + 1])


def entropy_claims(results: Mapping[str, Loops]) -> list[Claim]:
    best = {name: 1 + int(loops.bits[1:].argmax()) for name, loops in results.items()}
    courses = {name: (loops.bits[0], loops.bits[best[name]], loops.bits[-1]) for name, loops in results.items()}
    del courses["original"]
    return [
        Claim(
            "One or two loops give the highest entropy.",
            "1 or 2 loops",
            ", ".join(f"{name} {count}" for name, count in best.items()),
            max(best.values()) <= 2,
            f"Holds if it does for all three. The paper gives no bins and no rule for a peak: ours must stand for "
            f"{PATIENCE_STEPS} steps.",
        ),
        Claim(
            "For the two wide-range pictures, entropy rises with the loops and then falls.",
            "a maximum",
            "; ".join("{} {:.1f}, {:.1f}, {:.1f} bits".format(name, *bits) for name, bits in courses.items()),
            all(peak > max(first, last) for first, peak, last in courses.values()),
            f"The values are those of the input, the best loop and loop {LOOPS}.",
        ),
    ]


def contour_claim(results: Mapping[str, Loops]) -> Claim:
    s, result = results["original"].pictures[0], results["original"].pictures[-1]
    luminance = np.asarray(cv2.GaussianBlur(s, (0, 0), BLUR), np.float64)
    before, after = ((correlation(x, luminance), correlation(x, s - luminance)) for x in (s, result))
    return Claim(
        "Twenty loops suppress luminance and leave contours.",
        "only contours",
        f"correlation with luminance goes from {before[0]:.2f} to {after[0]:.2f}, "
        f"with contours from {before[1]:.2f} to {after[1]:.2f}",
        after[1] > after[0],
        f"Luminance is the original picture blurred by {BLUR:g} pixels, and contours are the rest. "
        "Holds if the result is more like the contours.",
    )


def _draw_entropies(results: Mapping[str, Loops]) -> Figure:
    figure, (axes,) = style.plots(height=4.5)
    for name, loops in results.items():
        axes.plot(loops.bits / loops.bits[0], "o-", label=name)
    climbs = results["tiled"].climbs[:PLOTTED_LOOPS]
    places = np.concatenate([np.linspace(loop, loop + 1, len(climb)) for loop, climb in enumerate(climbs)])
    process = np.concatenate(climbs) / results["tiled"].bits[0]
    axes.plot(places, process, color=style.GUIDE, linewidth=0.7, label="process entropy (tiled)", zorder=1)
    axes.set_xticks(range(LOOPS + 1))
    style.label(axes, "", "feedback loops", "entropy over the input's")
    return figure
