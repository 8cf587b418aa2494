"""A video file as shots that come at its own pace."""

import time
from collections.abc import Generator
from functools import partial
from threading import Event

import numpy as np

from ..media.video import VideoReader
from .camera import USUAL_RATE
from .errors import LiveError
from .shots import Format, Shot, Sound
from .sound import SoundDecoder


def play(reader: VideoReader, stop: Event) -> Generator[Shot, None, None]:
    layout = reader.layout
    track = next((track for track in layout.sound if track.codec_context is not None), None)
    channels = min(2, track.codec_context.channels) if track else 0
    decoder = SoundDecoder(channels or 1)
    rate = layout.rate or USUAL_RATE
    described = Format(layout.width, layout.height, rate, layout.pixel_aspect, layout.colour, channels)
    origin, began = None, time.monotonic()
    for frame in reader:
        origin = frame.timestamp if origin is None else origin
        sound = tuple(
            Sound(part.time - origin, part.samples)
            for packet in frame.sound
            if track and packet.stream.index == track.index
            for part in decoder.decode(packet)
        )
        if stop.wait(began + frame.timestamp - origin - time.monotonic()):
            return
        yield Shot(frame.timestamp - origin, described, partial(np.asarray, frame.pixels), sound)
    if reader.damage:
        raise LiveError(f"The video is damaged: {reader.damage}. What could be read was sent.")
