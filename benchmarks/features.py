"""Counts the correct ORB matches between two frames of a dim, unevenly lit pan: `python -m benchmarks.features`."""

import cv2
import numpy as np

from dynnorm_engine import Adapter

from .scenes import FRAMES_PER_SECOND, PHOTOGRAPHS, Picture, clahe, lamplit, pan, photograph

Pair = tuple[Picture, Picture]

METHODS = ("untouched", "CLAHE", "Dynnorm")
LAMP_STOPS = (0, -3, -6)
# Not whole pixels, which would favour a denoiser that follows the camera to the nearest pixel.
SPEED = (2.3, 0.7)
# A second apart, so that the denoiser carries no noise from one frame into the other, where it would match.
FIRST, SECOND = 15, 45
FEATURES = 1000
# OpenCV's default, and what someone who knows that the frames are dark would lower it to.
CORNER_THRESHOLDS = (20, 3)
TOLERANCE_PIXELS = 3


def count_matches(pair: Pair, shift: tuple[float, float], corner_threshold: int) -> tuple[int, int]:
    """The mutual nearest matches that agree with the camera's `shift`, right and down, and all of them."""
    orb = cv2.ORB.create(FEATURES, fastThreshold=corner_threshold)
    (before, described_before), (after, described_after) = (
        orb.detectAndCompute(cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY), None) for frame in pair
    )
    if not (before and after):
        return 0, 0
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(described_before, described_after)
    moves = np.array([np.subtract(before[match.queryIdx].pt, after[match.trainIdx].pt) for match in matches])
    return int((np.linalg.norm(moves - shift, axis=1) <= TOLERANCE_PIXELS).sum()), len(matches)


def treated_pairs(name: str, stops: float) -> tuple[Pair, Pair, Pair]:
    """The two frames by each of the methods. Dynnorm sees the whole stream."""
    frames = list(pan(lamplit(photograph(name), stops), SECOND + 1, SPEED, np.random.default_rng(0)))
    adapter = Adapter()
    adapted = [adapter.process(frame, index / FRAMES_PER_SECOND).image for index, frame in enumerate(frames)]
    first, second = frames[FIRST], frames[SECOND]
    return (first, second), (clahe(first), clahe(second)), (adapted[FIRST], adapted[SECOND])


def main() -> None:
    """Print a Markdown table of the mean count over the photographs, with the share of matches that are correct."""
    shift = (SPEED[0] * (SECOND - FIRST), SPEED[1] * (SECOND - FIRST))
    scenes = {stops: [treated_pairs(name, stops) for name in PHOTOGRAPHS] for stops in LAMP_STOPS}
    print(f"| corner threshold | lamp, stops | {' | '.join(METHODS)} | Dynnorm has most in |")
    print("|---" * (len(METHODS) + 3) + "|")
    for threshold in CORNER_THRESHOLDS:
        for stops, pans in scenes.items():
            counts = np.array([[count_matches(pair, shift, threshold) for pair in pairs] for pairs in pans])
            cells = [f"{right:.0f}" + (f" ({right / made:.0%})" if made else "") for right, made in counts.mean(axis=0)]
            wins = (counts[:, -1, 0] > counts[:, :-1, 0].max(axis=1)).sum()
            print(f"| {threshold} | {stops} | {' | '.join(cells)} | {wins} of {len(pans)} |")


if __name__ == "__main__":
    main()
