"""Fits the tone's constants: `python -m benchmarks.fit FOLDER`. It prints them, for `_tuning.py`.

FOLDER holds pairs in `dim/` and `brackets/`, each with `dark/` and `reference/`; well-lit photographs in `daylight/`;
night and backlit ones in `wild/`; night clips in `cameras/` and `night-video/`; and well-lit clips in `lit/` and
`day-video/`. Leave half of each out, and judge on that.
"""

import argparse
import multiprocessing
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from scipy.optimize import lsq_linear

from dynnorm_engine import adapt
from dynnorm_engine._tuning import Tuning

from ..tuning import changed, constants, tuned
from .cases import Case, cases

STAGES = ("survey", "black", "exposure", "curve", "colour", "illumination")
# These act only in streams, under other settings or on other pictures; or they make the entropy peak jump.
UNFITTED: tuple[str, ...] = (
    "signal",
    "lag",
    "coloured",
    "peak_time",
    "margin",
    "largest_cast",
    "void",
    "linear",
    "refresh",
    "loop",
    "gate",
    "darkest_share",
    "denoising",
)
# These were chosen by a detector's score on night photographs, which takes too long for every trial.
UNFITTED += ("night", "lamps")
# And these by how steady the gain is in hand-held night clips.
UNFITTED += ("shown_black", "least_veil", "black_gain")
# Of each constant's range: the step of a derivative, and the least width of a ramp.
STEP, NARROWEST_RAMP = 0.04, 0.2
DAMPINGS = (2, 10, 40, 150, 600)


class Wish(NamedTuple):
    """A measure should be above `limit` if `slack` is positive, and else below. To miss by `slack` costs about 1."""

    measure: str
    limit: float
    slack: float
    of_each: bool = False


WISHES = [
    *(Wish(f"{kind}.crushed", 3, -2.5) for kind in ("dim", "brackets", "relit")),
    *(Wish(f"{kind}.saturation", 0.9, 0.08) for kind in ("dim", "brackets", "relit", "face")),
    *(Wish("dim.psnr", 21.3, 0.7), Wish("brackets.psnr", 20.8, 0.6), Wish("relit.psnr", 23, 0.7)),
    *(
        Wish("uneven.psnr", 19, 0.5),
        Wish("face.psnr", 19, 1.5),
        Wish("day.psnr", 39, 2),
        Wish("dip.psnr", 28, 2, True),
    ),
    *(Wish("night.fine", 0.97, 0.07), Wish("night.local", 1.03, 0.07), Wish("night.colour", 0.76, 0.06)),
    *(Wish("night.shapes", 3.8, 0.6), Wish("night.mean", 72, 6), Wish("night.top", 210, -12, True)),
    *(Wish("night.black", 28, -3, True), Wish("night.range", 1, 0.03, True), Wish("night.quarter", 1.5, 0.15, True)),
    *(Wish("night.void", 13, -3, True), Wish("night.void_colour", 3.5, -0.7, True)),
    *(Wish("backlit.lift", 3, 0.3), Wish("backlit.lift", 4.3, -0.5), Wish("backlit.swapped", 4.5, -1)),
    *(
        Wish("silhouette.lift", 5.5, -1),
        Wish("dusk.brightness", 0.88, 0.05, True),
        Wish("porch.lift", 1.8, 0.2),
        Wish("backlit.tint", 13, -2),
        Wish("backlit.clipped", 0.15, -0.1),
    ),
    *(Wish("silhouette.lift", 2.8, 0.3, True), Wish("silhouette.change", 7, -3), Wish("silhouette.rim", 6, -3, True)),
    *(Wish("ring.ring", 5, -2.5, True), Wish("ring.ground", 64, 5, True)),
]
# The worth of a decibel for each kind of picture with a known truth.
WORTH = {"dim": 1.5, "brackets": 1.5, "relit": 0.6, "uneven": 1.0}
# And of a unit of each measure beside a decibel, with its best value.
MERITS = {"psnr": (1, 40), "structure": (25, 1), "colour_error": (0.5, 0)}

FITTED = [each for each in constants() if each[0].startswith(STAGES) and not any(word in each[0] for word in UNFITTED)]
START, LOW, HIGH = np.array([(v, r.low, r.high) for _, default, r in FITTED for v in np.ravel(default)]).T
_cases: list[Case] = []


class Trial(NamedTuple):
    residuals: Any
    # The results in small, scaled so that a change of them counts about as it would in the residuals.
    thumbnails: Any
    measures: dict[str, Any]


def as_tuning(place: Any) -> Tuning:
    """`place` is where each value lies in its range."""
    tuning, values = Tuning(), iter(np.clip(LOW + place * (HIGH - LOW), LOW, HIGH))
    for name, default, limits in FITTED:
        taken = [next(values) for _ in np.ravel(default)]
        if len(taken) == 2:
            taken[1] = max(taken[1], min(taken[0] + NARROWEST_RAMP * (limits.high - limits.low), limits.high))
        tuning = changed(tuning, name, taken)
    return tuning


def try_out(place: Any) -> Trial:
    lists, thumbnails = defaultdict(list), []
    with tuned(as_tuning(place)):
        for kind, picture, measure in _cases:
            result = adapt(picture).image
            thumbnails.append(cv2.resize(result, (16, 12), interpolation=cv2.INTER_AREA).ravel() / 730)
            for name, value in measure(result).items():
                lists[f"{kind}.{name}"].append(value)
    found = {name: np.array(values, float) for name, values in lists.items()}
    residuals = [0.5 * (place - (START - LOW) / (HIGH - LOW))]
    for kind, worth in WORTH.items():
        for name, (merit, best) in MERITS.items():
            values = found[f"{kind}.{name}"]
            residuals.append(np.sqrt(worth * merit * abs(best - values) / len(values)))
    for wished, limit, slack, of_each in WISHES:
        if (values := found.get(wished, np.zeros(0))).size:
            residuals.append(
                np.logaddexp(0, 3 * (limit - (values if of_each else values.mean(keepdims=True))) / slack) / 3
            )
    return Trial(np.concatenate(residuals), np.concatenate(thumbnails), found)


def improve(place: Any, present: Trial, direction: int, pool: Any) -> tuple[Any, Trial]:
    """One step of Levenberg and Marquardt's method, within the ranges."""
    steps = STEP * np.where(place < STEP, 1, np.where(place > 1 - STEP, -1, direction))
    trials = pool.map(try_out, place + np.diag(steps))
    slopes = np.array([np.concatenate(trial[:2]) - np.concatenate(present[:2]) for trial in trials]).T / steps
    wanted = np.concatenate([-present.residuals, 0 * present.thumbnails, 0 * place])
    systems = (np.vstack([slopes, damping**0.5 * np.eye(len(place))]) for damping in DAMPINGS)
    places = [place + lsq_linear(system, wanted, (-place - 1e-9, 1 - place)).x for system in systems]
    return min(
        [(place, present), *zip(places, pool.map(try_out, places), strict=True)], key=lambda both: _cost(both[1])
    )


def _cost(trial: Trial) -> float:
    return float(trial.residuals @ trial.residuals)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=6, help="With 0, the present constants are only measured.")
    arguments = parser.parse_args()
    cv2.setNumThreads(0)
    _cases.extend(cases(arguments.folder))
    place = (START - LOW) / (HIGH - LOW)
    trial = try_out(place)
    with multiprocessing.get_context("fork").Pool() as pool:
        for number in range(arguments.rounds):
            print(f"Round {number + 1} begins at a cost of {_cost(trial):.1f}.", flush=True)
            place, trial = improve(place, trial, (-1) ** number, pool)
    print(f"Cost: {_cost(trial):.1f}")
    for name, values in trial.measures.items():
        print(f"{name}: mean {values.mean():.3g}, from {values.min():.3g} to {values.max():.3g}")
    tuning = as_tuning(place)
    for name, _, _ in FITTED:
        stage, field = name.split(".")
        print(f"{name}={','.join(f'{value:.3g}' for value in np.ravel(getattr(getattr(tuning, stage), field)))}")


if __name__ == "__main__":
    main()
