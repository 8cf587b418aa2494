"""A video file as shots that come at its own pace."""

import time
from collections.abc import Generator
from fractions import Fraction
from functools import partial
from threading import Event
from typing import Any

import cv2
from numpy.typing import NDArray

from ..media.video import VideoReader
from .camera import USUAL_RATE
from .errors import LiveError
from .fitting import shrunk
from .shots import Format, Shot, Sound
from .sound import SoundDecoder


def play(reader: VideoReader, start: float, max_size: int | None, stop: Event) -> Generator[Shot, None, None]:
    layout = reader.layout
    track = next((track for track in layout.sound if track.codec_context is not None), None)
    channels = min(2, track.channels) if track else 0
    decoder = SoundDecoder(channels or 1)
    size = shrunk(layout.width, layout.height, max_size)
    described = Format(*size, Fraction(layout.rate or USUAL_RATE), layout.pixel_aspect, layout.colour, channels)
    first = origin = began = None
    for frame in reader:
        first = frame.timestamp if first is None else first
        if stop.is_set():
            return
        if frame.timestamp - first < start:
            continue
        if origin is None or began is None:
            origin, began = frame.timestamp, time.monotonic()
        sound = tuple(
            Sound(part.time - origin, part.samples)
            for packet in frame.sound
            if track and packet.stream.index == track.index
            for part in decoder.decode(packet)
        )
        stop.wait(began + frame.timestamp - origin - time.monotonic())
        yield Shot(frame.timestamp - origin, described, partial(_resized, frame.pixels, size), sound)
    if origin is None:
        raise LiveError(f"The video ends before --start {start:g}.")
    if reader.damage:
        raise LiveError(f"The video is damaged: {reader.damage}. What could be read was sent.")


def _resized(pixels: NDArray[Any], size: tuple[int, int]) -> NDArray[Any]:
    return pixels if pixels.shape[1::-1] == size else cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
