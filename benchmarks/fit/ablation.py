"""What the network and its entropy peak give the picture: `python -m benchmarks.fit.ablation FOLDER`.

FOLDER is as for `benchmarks.fit`. In their place it puts a fixed number of steps, or a morphological closing.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np

from dynnorm_engine import adapt
from dynnorm_engine._modes import natural
from dynnorm_engine._scene.grid import Grid
from dynnorm_engine._tone import illumination

from ..figures import Table, row
from ..scenes import Picture
from .cases import cases

COLUMNS = {
    "uneven light, dB": "uneven.psnr",
    "its structure": "uneven.structure",
    "backlit: areas swapped, %": "backlit.swapped",
    "silhouette: rim, levels": "silhouette.rim",
    "ring, %": "ring.ring",
    "LOL, dB": "dim.psnr",
    "SICE, dB": "brackets.psnr",
}


def by_closing(picture: Picture, radius: int) -> Picture:
    """The grid's closing stands for layer b, and its erosion for layer a. All else is as it is."""
    square = np.ones((2 * radius + 1,) * 2, np.uint8)

    def find(grid: Grid, highlight: float, *rest: Any) -> Any:
        closed = cv2.morphologyEx(np.minimum(grid.level / max(highlight, 1e-5), 1), cv2.MORPH_CLOSE, square)
        with patch.object(illumination, "spread_minimum", return_value=closed):
            local, frozen = illumination.find_illumination(grid, highlight, *rest)
        return local._replace(black=cv2.erode(grid.level, square).astype(np.float32)), frozen

    with patch.object(natural, "find_illumination", find):
        return adapt(picture).image


def by_steps(picture: Picture, steps: int | None) -> Picture:
    return adapt(picture, steps=steps).image


METHODS: dict[str, Callable[[Picture], Picture]] = {
    "The network, at its entropy peak": partial(by_steps, steps=None),
    **{
        f"The network, after {steps} step{'s' * (steps > 1)}": partial(by_steps, steps=steps)
        for steps in (1, 6, 12, 48)
    },
    **{f"A closing of radius {radius}": partial(by_closing, radius=radius) for radius in (2, 4, 8)},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit.ablation", description=__doc__)
    parser.add_argument("folder", type=Path)
    kinds = {measure.partition(".")[0] for measure in COLUMNS.values()}
    chosen = [case for case in cases(parser.parse_args().folder) if case.kind in kinds]
    print(Table("", ("white and black from", *COLUMNS)).head)
    for name, method in METHODS.items():
        found = [
            {f"{kind}.{key}": value for key, value in measure(method(picture)).items()}
            for kind, picture, measure in chosen
        ]
        means = (np.mean([each[measure] for each in found if measure in each]) for measure in COLUMNS.values())
        print(row([name, *(f"{mean:.3f}" if mean < 1 else f"{mean:.1f}" for mean in means)]))


if __name__ == "__main__":
    main()
