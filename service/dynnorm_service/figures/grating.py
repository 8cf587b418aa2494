"""Figure 7: the network's response to sine gratings, over time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Network

from .finding import Claim, Finding
from .pictures import Grid
from .style import label, plots

SIDE = 256
CYCLES = (1, 2, 4, 8, 16, 32, 64)
STEPS = 512
# The paper sees a high-pass up to about the first of these steps, and none from about the second.
EARLY, LATE = 64, 128
# Responses count as equal within this fraction of the full response.
TOLERANCE = 0.05


def run(picture: Grid) -> Iterator[Finding]:
    peaks = responses()
    yield Finding(
        7,
        "A sine grating is high-passed early, and not at convergence",
        f"The highest value of c, for gratings from 0 to 1 on {SIDE} by {SIDE} cells. Euler steps of 0.5. The paper "
        "does not list its frequencies.",
        _draw(peaks),
        [
            high_pass_early(peaks),
            flat_at_convergence(peaks),
            flat_when_the_paper_says(peaks, responses(phase=np.pi / 2)),
        ],
    )


def responses(rows: int = SIDE, phase: float = 0.0) -> Grid:
    """The highest value of c, for each of `CYCLES` and each step from 0."""
    peaks = np.zeros((len(CYCLES), STEPS + 1))
    for row, cycles in zip(peaks, CYCLES, strict=True):
        wave = 0.5 + 0.5 * np.sin(2 * np.pi * cycles * np.arange(SIDE) / SIDE + phase)
        network = Network(np.tile(wave, (rows, 1)))
        for step in range(1, STEPS + 1):
            network.step()
            row[step] = network.c.max()
    return peaks


def high_pass_early(peaks: Grid) -> Claim:
    early = peaks[:, 2 : EARLY + 1] / peaks[-1, 2 : EARLY + 1]
    return Claim(
        f"Up to about {EARLY} steps the network is a high-pass filter.",
        "high-pass",
        "; ".join(f"at step {step}, {_ends(peaks[:, step])}" for step in (EARLY // 4, EARLY)),
        bool(np.diff(early, axis=0).min() > -TOLERANCE and early[0].max() < 1 - TOLERANCE),
        f"At every step the response must grow with the frequency, by more than {TOLERANCE:.0%} in all. Little of "
        f"the effect is left at step {EARLY}.",
    )


def flat_at_convergence(peaks: Grid) -> Claim:
    return Claim(
        "At convergence no frequency is preferred.",
        "equal responses",
        f"at step {STEPS}, {_ends(peaks[:, STEPS])}",
        bool(np.abs(peaks[:, STEPS] - 1).max() < TOLERANCE),
    )


def flat_when_the_paper_says(sine: Grid, cosine: Grid) -> Claim:
    return Claim(
        f"That is so from about {LATE} steps.",
        f"about {LATE}",
        f"from step {_flat_from(sine)}; with a cosine, from step {_flat_from(cosine)}",
        EARLY < _flat_from(sine) <= 1.5 * LATE,
        f"Equal means within {TOLERANCE}, and about means up to half as many again. Judged on the sine. The "
        "paper gives no phase, and it matters: a sine ends on a slope, whose last cell is a sharp local maximum.",
    )


def _flat_from(peaks: Grid) -> int:
    return int(np.flatnonzero(np.ptp(peaks, axis=0) >= TOLERANCE).max(initial=0)) + 1


def _ends(peaks: Grid) -> str:
    return f"{peaks[0]:.2f} at {CYCLES[0]} cycle and {peaks[-1]:.2f} at {CYCLES[-1]}"


def _draw(peaks: Grid) -> Figure:
    figure, (heatmap, cuts) = plots(2)
    mesh = heatmap.pcolormesh(
        np.arange(STEPS + 1) + 0.5, np.arange(len(CYCLES) + 1) - 0.5, peaks[:, 1:], vmin=0, vmax=1
    )
    figure.colorbar(mesh, label="highest value of c")
    heatmap.set_xscale("log")
    heatmap.set_yticks(range(len(CYCLES)), map(str, CYCLES))
    label(heatmap, "(a) Response over time", "steps", "cycles per picture")
    for step in (4, 16, 32, EARLY, LATE, STEPS):
        cuts.semilogx(CYCLES, peaks[:, step], "o-", label=f"step {step}")
    cuts.set_xticks(CYCLES, map(str, CYCLES))
    cuts.minorticks_off()
    label(cuts, "(b) Response at fixed steps", "cycles per picture", "highest value of c")
    cuts.legend(fontsize=9, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
