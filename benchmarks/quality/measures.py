"""What is read off a result, and the table's row for a check that both methods go through."""

from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

from ..figures import Figure, rounded
from ..scenes import Picture
from .staging import Method, by_clahe, by_dynnorm

Levels = NDArray[np.float32]
# Yields what it measured, and the value.
Scores = Iterator[tuple[str, float | np.floating]]

# An exact copy counts as this, so that means stay finite.
MOST_DECIBELS = 50


def beside_clahe(checks: Sequence[Callable[[Method], Scores]]) -> Iterator[Figure]:
    for check in checks:
        for (what, ours), (_, theirs) in zip(check(by_dynnorm), check(by_clahe), strict=True):
            yield Figure(what, float(ours), (rounded(float(theirs)),))


def luma(picture: Picture) -> Levels:
    return np.asarray(cv2.cvtColor(picture.astype(np.float32), cv2.COLOR_RGB2GRAY), np.float32)


def lighting(*frames: Picture) -> Levels:
    """For each frame, the mean luma of 12 by 8 blocks: its lighting, without its noise."""
    return np.array([cv2.resize(luma(frame), (12, 8), interpolation=cv2.INTER_AREA) for frame in frames], np.float32)


def psnr(picture: Picture, truth: Picture) -> float:
    return min(cv2.PSNR(picture, truth), MOST_DECIBELS)


def ssim(picture: Picture, truth: Picture) -> float:
    """As in Wang et al. 2004, and the mean over the channels."""
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255, "channel_axis": 2}
    return float(structural_similarity(picture, truth, **options))  # type: ignore[no-untyped-call]
