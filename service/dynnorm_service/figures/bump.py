"""Figure 4: minimum and maximum diffusion can raise a layer's standard deviation for a while."""

from collections.abc import Iterator

import numpy as np

from .finding import Claim, Finding
from .layers import EXTREMES, VISIBLE, Layers, diffuse, draw
from .pictures import SIDE, Grid

# Levels from the outside in. The first is the paper's inset, and its caption names the others.
LAYOUTS = {
    "grey-black-white": (0.5, 0.0, 1.0),
    "grey-white-black": (0.5, 1.0, 0.0),
    "black-grey-white": (0.0, 0.5, 1.0),
}


def run(picture: Grid) -> Iterator[Finding]:
    first, *others = LAYOUTS
    frames = framed(LAYOUTS[first])
    layers = diffuse(frames)
    yield Finding(
        4,
        "Why the standard deviation can rise",
        "As figure 3, from a white square in a black frame on grey. The deviation peaks when a layer is made of two "
        "levels in about equal parts.",
        draw(frames, layers),
        [
            both_have_a_bump(layers),
            other_layouts_have_a_bump({name: diffuse(framed(LAYOUTS[name]), EXTREMES) for name in others}),
        ],
    )


def framed(levels: tuple[float, float, float], side: int = SIDE) -> Grid:
    """A square a quarter as wide as the picture, in a frame a sixteenth as wide, on a ground."""
    offset = np.abs(np.arange(side) - (side - 1) / 2) / side
    return np.asarray(np.take(levels, np.digitize(np.maximum.outer(offset, offset), (3 / 16, 2 / 16))))


def both_have_a_bump(layers: Layers) -> Claim:
    return Claim(
        "On grey, black and white, the standard deviation of both layers passes through a maximum.",
        "a bump in both",
        "it rises by " + ", ".join(f"{layer.bump:.3f} ({name})" for name, layer in layers.items()),
        all(layers[name].bump > VISIBLE and layers[name].deviation[-1] < VISIBLE for name in EXTREMES),
        "The paper's caption gives white as s = 0, which must mean 1. It gives no sizes.",
    )


def other_layouts_have_a_bump(layouts: dict[str, Layers]) -> Claim:
    bumps = {name: max(layer.bump for layer in layers.values()) for name, layers in layouts.items()}
    return Claim(
        "Other orders of the three levels show it too.",
        "a bump",
        "it rises by " + ", ".join(f"{bump:.3f} ({name})" for name, bump in bumps.items()),
        min(bumps.values()) > VISIBLE,
        "In at least one of the two layers.",
    )
