"""Figure 6: the normalization layer, from contours to the rescaled picture."""

from collections.abc import Iterator

import numpy as np

from dynnorm_engine import Diffusion

from .finding import Claim, Finding
from .history import correlation, record
from .pictures import GREY_LEVEL, Grid, photograph, stretched
from .style import snapshots

SHOWN_STEPS = (1, 4, 16, 64, 128, 256, 512, 2048)
# The high-pass filter subtracts a blur of this many steps of heat diffusion, whose standard deviation is one cell.
BLUR_STEPS = 4


def run(picture: Grid) -> Iterator[Finding]:
    rows = {"cat": normalize(photograph("cat.png")), "picture": normalize(picture)}  # The cat stands in for Lena.
    yield Finding(
        6,
        "Snapshots of normalization",
        "Layer c, with each snapshot rescaled by itself. Runge-Kutta steps of 0.5. The claims are measured on the "
        "lower row.",
        snapshots(rows, [f"step {step}" for step in SHOWN_STEPS], rescale=True),
        [
            begins_as_a_high_pass(picture, rows["picture"]),
            fills_in(picture, rows["picture"]),
            ends_rescaled(picture, rows["picture"]),
        ],
    )


def normalize(picture: Grid) -> list[Grid]:
    """Layer c at each of `SHOWN_STEPS`."""
    return list(record(picture, SHOWN_STEPS[-1], np.array(SHOWN_STEPS)).layers)


def begins_as_a_high_pass(picture: Grid, layers: list[Grid]) -> Claim:
    blur = Diffusion(picture, 0)
    blur.step(BLUR_STEPS)
    detail, whole = correlation(layers[0], picture - blur.values), correlation(layers[0], picture)
    return Claim(
        "The layer begins like a high-pass filter.",
        "contours first",
        f"step 1 correlates {detail:.2f} with the high-passed picture and {whole:.2f} with the picture",
        detail > max(whole, 0.5),
        "The first must be the larger, and above 0.5. The likeness is partial, since c shows only the bright side of "
        "a contour.",
    )


def fills_in(picture: Grid, layers: list[Grid]) -> Claim:
    likeness = [correlation(layer, picture) for layer in layers]
    return Claim(
        "Then the areas between the contours fill in.",
        "gradually",
        "correlation with the picture: " + ", ".join(f"{value:.2f}" for value in likeness),
        bool(np.diff(likeness).min() > -0.01 and likeness[-1] > likeness[0] + 0.1),
        "The correlation must grow, and fall by no more than 0.01 from one snapshot to the next.",
    )


def ends_rescaled(picture: Grid, layers: list[Grid]) -> Claim:
    error = float(np.abs(layers[-1] - stretched(picture)).max())
    return Claim(
        "It ends as the picture, rescaled from 0 to 1.",
        "(s - min) / (max - min)",
        f"no cell is off by more than {error:.0e} at step {SHOWN_STEPS[-1]}",
        error < GREY_LEVEL,
    )
