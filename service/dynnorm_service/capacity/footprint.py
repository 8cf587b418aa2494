"""Estimates the memory that a frame takes in the codecs and the engine."""

from collections.abc import Iterable
from typing import NamedTuple

from dynnorm_engine import Settings

from .budget import BYTES_PER_PIXEL

# Decoding, adapting and encoding a picture take about this many times its decoded size.
WORKING_COPIES = 2.5
# The engine's state between a stream's frames: about 9 bytes a pixel, and twice that for 0.5 s after a scene cut.
STATE_BYTES_PER_PIXEL = 20
# The same for colour of more than 8 bits, whose state is floating-point. Only such a pixel outgrows 4 decoded bytes.
DEEP_STATE_BYTES_PER_PIXEL = 36
MAX_SHALLOW_BYTES_PER_PIXEL = 4
# Mode `paper` runs at full resolution, with one network for each loop.
PAPER_BYTES_PER_PIXEL = 100
# Extra memory of the most demanding codecs, measured as the server's peak on an 8-bit picture of 4 million pixels.
CODEC_BYTES_PER_PIXEL = {"avif": 31, "gif": 25, "webp": 22, "heic": 18}


class Footprint(NamedTuple):
    """All but `pixels` are in bytes."""

    pixels: int = 0
    decoded: int = 0
    working: int = 0  # While the frame is processed, `retained` included.
    retained: int = 0  # Until the stream's next frame.


def footprint(
    pixels: int, decoded_bytes: int, settings: Settings, *, in_stream: bool, formats: Iterable[str | None] = ()
) -> Footprint:
    """`formats` are those that the frame is read from and written in."""
    codec = pixels * max((CODEC_BYTES_PER_PIXEL.get(name or "", 0) for name in formats), default=0)
    layers = pixels * PAPER_BYTES_PER_PIXEL * settings.loops if settings.mode == "paper" else 0
    is_deep = decoded_bytes > pixels * MAX_SHALLOW_BYTES_PER_PIXEL
    state = pixels * (DEEP_STATE_BYTES_PER_PIXEL if is_deep else STATE_BYTES_PER_PIXEL)
    # The engine also keeps one result's buffer, to reuse for the next.
    retained = (layers or state) + decoded_bytes if in_stream else 0
    working = max(layers, retained) + int(WORKING_COPIES * decoded_bytes) + codec
    # The minimum leaves room to decode a picture whose bit depth is not known yet.
    return Footprint(pixels, decoded_bytes, max(working, pixels * BYTES_PER_PIXEL), retained)
