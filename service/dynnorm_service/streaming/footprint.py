"""How many bytes a frame takes on its way through the codecs and the engine."""

from collections.abc import Iterable
from dataclasses import dataclass

from dynnorm_engine import Settings

from .budget import BYTES_PER_PIXEL

# Decoding, adapting and encoding a picture take about this many times its decoded size.
WORKING_COPIES = 2.5
# Between frames a stream keeps about 10 bytes a pixel, and twice that for half a second after a cut.
CARRIED_BYTES_PER_PIXEL = 20
# Mode `paper` runs at full resolution, with one network for each loop.
PAPER_BYTES_PER_PIXEL = 100
# What the hungrier codecs take besides, from the server's peak memory over an 8-bit picture of 4 million pixels.
CODEC_BYTES_PER_PIXEL = {"avif": 31, "gif": 25, "webp": 22, "heic": 18}


@dataclass(frozen=True)
class Footprint:
    pixels: int = 0
    working: int = 0
    """While the frame is worked on, `carried` included."""
    carried: int = 0
    """Until the next frame."""


def footprint(
    pixels: int, decoded_bytes: int, settings: Settings, *, in_stream: bool, formats: Iterable[str | None] = ()
) -> Footprint:
    """`formats` are those that the frame is read from and written in."""
    codec = pixels * max((CODEC_BYTES_PER_PIXEL.get(name or "", 0) for name in formats), default=0)
    layers = pixels * PAPER_BYTES_PER_PIXEL * settings.loops if settings.mode == "paper" else 0
    # The engine keeps the memory of a result, to make the next one in.
    carried = (layers or pixels * CARRIED_BYTES_PER_PIXEL) + decoded_bytes if in_stream else 0
    working = max(layers, carried) + int(WORKING_COPIES * decoded_bytes) + codec
    # The floor leaves room to decode a picture whose depth is not known yet.
    return Footprint(pixels, max(working, pixels * BYTES_PER_PIXEL), carried)
