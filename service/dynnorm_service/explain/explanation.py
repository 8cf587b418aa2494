"""Runs the engine on a picture, and gathers all that the sheet shows."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from dynnorm_engine import Metrics, Settings, adapt
from dynnorm_engine._trace import Trace, trace

from ..media.depth import white_of
from ..media.pictures import Picture, shrunk

# The early result is at this share of the peak's step, and the late one at this multiple of it.
EARLY_SHARE, LATE_MULTIPLE = 1 / 8, 4
MAX_STEPS = 100_000
# Pictures are adapted at their own size, and kept at no more than this for drawing.
SHOWN_PIXELS_A_SIDE = 1000
# Added to the numerator and the denominator of a gain, so that it is defined on black.
GAIN_FLOOR = 0.5 / 255
BINS = 128

Shown = NDArray[np.float32]


@dataclass(frozen=True)
class Explanation:
    """Pictures are RGB from 0 to 1."""

    settings: Settings
    before: Shown
    trace: Trace
    stages: list[tuple[int, Shown]]  # The step and the result: early, where the network stops, and late.
    gain: Shown
    histograms: tuple[NDArray[Any], NDArray[Any]]
    metrics: Metrics


def explain_picture(pixels: NDArray[Any], settings: Settings) -> Explanation:
    run, result = trace(pixels, settings), adapt(pixels, settings)
    # The levels that the network saw, which for a thermal or an HDR picture are not the file's.
    unadapted = {"strength": 0, "steps": 1, "loops": 1, "input_range": run.input_range}
    plain = adapt(pixels, settings.model_copy(update=unadapted)).image
    before, after = _shown(plain), _shown(result.image)

    def frozen_at(step: int) -> tuple[int, Shown]:
        return step, _shown(adapt(pixels, settings.model_copy(update={"steps": step})).image)

    early, late = max(round(EARLY_SHARE * run.peak_step), 1), min(LATE_MULTIPLE * run.peak_step, MAX_STEPS)
    stages = [frozen_at(early), (run.step, after), frozen_at(late)]
    gain = (_local_level(after) + GAIN_FLOOR) / (_local_level(before) + GAIN_FLOOR)
    histograms = _histogram(plain), _histogram(result.image)
    return Explanation(settings, before, run, stages, gain, histograms, result.metrics)


def _colours(pixels: NDArray[Any]) -> NDArray[Any]:
    return np.atleast_3d(pixels)[..., :3]


def _shown(pixels: NDArray[Any]) -> Shown:
    small = shrunk(Picture(_colours(pixels), "png"), SHOWN_PIXELS_A_SIDE).pixels
    levels = np.clip(np.atleast_3d(small) / white_of(pixels), 0, 1)
    return np.broadcast_to(levels, (*small.shape[:2], 3)).astype(np.float32)


def _local_level(picture: Shown) -> Shown:
    """Blurred a little, or the gain would show the noise that was taken out."""
    return np.asarray(cv2.GaussianBlur(picture.max(axis=2), (0, 0), 1.5), np.float32)


def _histogram(pixels: NDArray[Any]) -> NDArray[Any]:
    """Percent of the pixels in each bin of brightness."""
    stride = max(pixels.shape[:2]) // SHOWN_PIXELS_A_SIDE + 1
    colours = _colours(pixels[::stride, ::stride]) / white_of(pixels)
    brightness = (colours[..., 0] + colours[..., -1]) / 4 + colours[..., colours.shape[2] // 2] / 2
    return np.asarray(100 * np.histogram(brightness, BINS, (0, 1))[0] / brightness.size)
