"""Small clips that between them exercise every tuning constant."""

from functools import cache
from typing import Any

import cv2
import numpy as np

from ..scenes import Picture
from .staging import DARK, shoot, stages, take


@cache
def probes() -> list[tuple[list[Picture], dict[str, Any]]]:
    """Each clip, with the settings to adapt it with."""
    random, (first, second, third), wide = np.random.default_rng(0), stages((160, 104)), stages((320, 104))[2]
    ramp = 2.0 ** np.linspace(-6, 0, 320)
    uneven, dim = [shoot(third, ramp[::2], random)], take(third, 1)
    fade = [shoot(third, 2.0**stops, random) for stops in np.interp(range(24), (4, 12), (-3, -6))]
    pan = [shoot(wide[:, x : x + 160], ramp[x : x + 160], random) for x in range(160, 0, -8)]
    passing = take(third, 40)
    for index, frame in enumerate(passing[4:24]):
        frame[20:70, 2 * index : 2 * index + 40] = 90
    flash = [*take(third, 4), first, *take(third, 3), *take(second, 3), *take(second, 3, DARK / 3)]
    backlit = np.where(np.arange(104)[:, None, None] < 45, 150 + second // 3, 12 + third // 6).astype(np.uint8)
    coded = [np.asarray(cv2.imdecode(cv2.imencode(".jpg", frame, [1, 50])[1], 1), np.uint8) for frame in passing[:6]]
    faint = [shoot(4 + third / 255 * span, 1, random) for span in (1, 4, 12)]
    night = np.where(np.arange(104)[:, None, None] < 45, 4, third // 6).astype(np.uint8)
    night[50:66, 100:120] = 230  # A lamp under an empty sky.
    stills = [*uneven, *dim, backlit, night, third, *faint]
    stills += [shoot(third, light, random) for light in (1 / 4, ramp[::2] / 8)]
    clips = [fade, pan, passing, flash, coded, *([still] for still in stills)]
    others: list[dict[str, Any]] = [{"mode": "detail"}, {"linear": True}, {"loops": 2, "contrast": 2}]
    return [(clip, {}) for clip in clips] + [
        (clip, each) for each in others for clip in (fade[::2], flash, uneven, faint)
    ]
