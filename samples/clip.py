"""Draws the studio's clip again: `python samples/clip.py`.

It is made from Rachel Michetti's CC0 photograph of a coffee cup, as scikit-image ships it.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np
from skimage import data

FOLDER = Path(__file__).parents[1] / "service/dynnorm_service/studio/static/sample"
WIDTH, HEIGHT, RATE, FRAMES = 960, 540, 24, 144
# The room's light and the lamp's, in stops below the photograph's, and the sensor's noise in levels.
ROOM_STOPS, LAMP_STOPS, NOISE = -7.0, -4.6, 0.7
# An encoder spends few bits on the dark unless it is given a rate to fill.
BITS_A_SECOND = 850_000
CODECS = {
    "night.mp4": ("libx264", {"preset": "slow", "aq-mode": "3", "tune": "film"}, {"movflags": "+faststart"}),
    "night.webm": ("libvpx-vp9", {"cpu-used": "4", "row-mt": "1"}, {}),
}


def frames() -> Iterator[np.ndarray]:
    """A camera drifts once around the cup while a weak lamp swings, so the last frame leads into the first."""
    scene = cv2.resize(data.coffee(), None, fx=2, fy=2, interpolation=cv2.INTER_LANCZOS4).astype(np.float32)
    y, x = (np.mgrid[:HEIGHT, :WIDTH] / WIDTH).astype(np.float32)
    random = np.random.default_rng(0)
    for index in range(FRAMES):
        turn = 2 * math.pi * index / FRAMES
        centre = np.array([600 + 20 * math.sin(turn), 345 + 10 * math.cos(turn)])
        camera = cv2.getRotationMatrix2D(tuple(centre), 0.7 * math.sin(turn + 1), 0.85 + 0.01 * math.cos(turn))
        camera[:, 2] += np.array([WIDTH, HEIGHT]) / 2 - centre
        view = cv2.warpAffine(scene, camera, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        lamp = np.exp(-((x - 0.86 - 0.1 * math.sin(turn)) ** 2 + (y - 0.1) ** 2) / 0.14)
        light = 2**ROOM_STOPS + 2**LAMP_STOPS * lamp**2
        noise = NOISE * random.standard_normal((HEIGHT, WIDTH, 1), np.float32)
        yield np.clip(np.rint(view * light[..., None] ** (1 / 2.2) + noise), 0, 255).astype(np.uint8)


def write(name: str, pictures: list[np.ndarray]) -> None:
    codec, codec_options, container_options = CODECS[name]
    with av.open(FOLDER / name, "w", options=container_options) as container:
        stream = container.add_stream(codec, RATE, codec_options, width=WIDTH, height=HEIGHT, bit_rate=BITS_A_SECOND)
        stream.gop_size = FRAMES
        # BT.709 in video range, with sRGB's curve, so that every browser shows the same shadows.
        context = stream.codec_context
        context.colorspace, context.color_primaries, context.color_trc, context.color_range = 1, 1, 13, 1
        for picture in pictures:
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            container.mux(stream.encode(frame.reformat(format="yuv420p", dst_colorspace="ITU709")))
        container.mux(stream.encode())


if __name__ == "__main__":
    clip = list(frames())
    for file_name in CODECS:
        write(file_name, clip)
