"""Streams, with the default settings. The scenes are five stops dark unless a check says otherwise."""

from collections.abc import Iterator

import cv2
import numpy as np

from ..figures import Figure
from ..scenes import FRAMES_PER_SECOND, Picture
from .measures import Levels, Scores, beside_clahe, lighting, luma
from .staging import DARK, NOISE_LEVELS, Method, last, shoot, stages, take


def measure() -> Iterator[Figure]:
    return beside_clahe([standstill, blinking_lamp, flash, cut, pan, frame_rate, trail, overlay])


def standstill(method: Method) -> Scores:
    flicker, noise = [], []
    for picture in stages():
        frames = take(picture, 45)
        results = method(frames, FRAMES_PER_SECOND)[15:]
        flicker.append(np.abs(np.diff(lighting(*results), axis=0)).mean())
        gain = results[-1].mean() / frames[-1].mean()
        noise.append(np.std(results, axis=0, dtype=np.float32).mean() / (NOISE_LEVELS * gain))
    yield "flicker: levels a frame", np.mean(flicker)
    yield "noise: share of what plain gain would give", np.mean(noise)


def blinking_lamp(method: Method) -> Scores:
    swing = []
    for picture in stages():
        frames = take(picture, 60)
        for index, frame in enumerate(frames):
            if index // 8 % 2:
                cv2.circle(frame, (60, 60), 28, (255, 240, 200), -1)
        swing.append(np.ptp(lighting(*method(frames, FRAMES_PER_SECOND))[20:, :, 5:], axis=0).mean())
    yield "blinking lamp: swing of the picture away from it, levels", max(swing)


def flash(method: Method) -> Scores:
    left = []
    for picture in stages():
        frames = take(picture, 31)
        calm = last(method, *frames)
        frames[15] = np.minimum(picture, 135) + np.uint8(120)
        left.append(_levels_off(last(method, *frames), calm))
    yield "flash: its trace after 0.5 s, levels", max(left)


def cut(method: Method) -> Scores:
    pictures, off = stages(), []
    for first, second, light in zip(pictures, pictures[1:] + pictures[:1], (1, DARK, 1 / 4), strict=True):
        after = last(method, *take(first, 15, light), *take(second, 4))
        off.append(_levels_off(after, last(method, *take(second, 20))))
    yield "cut: 0.1 s later, levels off the settled picture", max(off)


def pan(method: Method) -> Scores:
    random, light, off = np.random.default_rng(6), 2.0 ** np.linspace(-6, -1, 960), []
    for picture in stages((960, 640)):
        frames = [shoot(picture[160:480, x : x + 480], light[x : x + 480], random) for x in range(480, -1, -6)]
        off.append(_levels_off(last(method, *frames), last(method, frames[-1])))
    yield "pan into the dark: its end, levels off a cold start", np.mean(off)


def frame_rate(method: Method) -> Scores:
    """The light falls by three stops within a second."""
    random, picture = np.random.default_rng(7), stages()[0]

    def every_tenth_second(rate: int) -> Levels:
        lights = 2.0 ** np.interp(np.arange(2 * rate + 1) / rate, (0.4, 1.4), (-3, -6))
        return lighting(*method([shoot(picture, light, random) for light in lights], rate)[:: rate // 10])

    apart = np.abs(every_tenth_second(10) - every_tenth_second(60)).mean((1, 2))
    yield "fade: 10 against 60 frames a second, levels", apart.max()


def trail(method: Method) -> Scores:
    """A bright figure crosses the scene. The strip that it left 3 to 8 frames ago should look as it did before."""
    left = []
    for picture in stages():
        frames = take(picture, 40)
        calm = luma(last(method, *frames))
        for index, frame in enumerate(frames[10:]):
            frame[110:210, 10 * index + 30 : 10 * index + 70] = 150
        left.append(np.abs(cv2.blur(luma(last(method, *frames)) - calm, (9, 9))[115:205, 240:290]).mean())
    yield "trail: ghost or shadow behind a moving figure, levels", np.mean(left)


def overlay(method: Method) -> Scores:
    """Cameras burn in a white clock, and recorders add black bars."""
    off = []
    for picture in stages():
        frames = take(picture, 15)
        framed = [np.pad(frame, ((40, 40), (0, 0), (0, 0))) for frame in frames]
        for frame in framed:
            cv2.putText(frame, "2026-01-02 03:04:05", (8, 62), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 2)
        marked, plain = lighting(last(method, *framed)[40:-40], last(method, *frames))
        off.append(np.abs(marked - plain)[2:].mean())
    yield "clock and black bars: change of the picture, levels", max(off)


def _levels_off(picture: Picture, other: Picture) -> float:
    return float(np.abs(lighting(picture) - lighting(other)).mean())
