"""Estimates the memory that a frame takes in the codecs and the engine."""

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
# The engine's buffers for each column and row, which matter only in a very thin picture.
BYTES_PER_COLUMN, BYTES_PER_ROW = 600, 300


class CodecCost(NamedTuple):
    """The measured peak of a codec on noise, with a margin."""

    copies: float  # Of the decoded picture.
    pixel_bytes: int = 0  # More, for each pixel of the picture padded to whole blocks.
    block: int = 0  # The side of a block, in pixels.

    def bytes_for(self, width: int, height: int, decoded_bytes: int) -> int:
        return int(self.copies * decoded_bytes) + self.pixel_bytes * (width + self.block) * (height + self.block)


# All that decoding and shrinking take, the decoded picture included.
DECODERS = {
    "jpeg": CodecCost(2, 4, 16),
    "png": CodecCost(2.5),
    "webp": CodecCost(2, 12, 16),
    "tiff": CodecCost(3.5),
    "bmp": CodecCost(3),
    "gif": CodecCost(3),
    "avif": CodecCost(2, 10, 128),
    "heic": CodecCost(2, 10, 64),
    "jxl": CodecCost(2, 20, 64),
    "hdr": CodecCost(2.5),
    "exr": CodecCost(4),
    "pnm": CodecCost(2.5),
    "raw": CodecCost(3, 12),
}
# What encoding takes beyond `WORKING_COPIES`.
ENCODERS = {
    "avif": CodecCost(0, 31, 128),
    "gif": CodecCost(0, 25),
    "webp": CodecCost(0, 22, 16),
    "heic": CodecCost(0, 18, 64),
    "jxl": CodecCost(0, 30, 64),
}


class Footprint(NamedTuple):
    """All but `pixels` are in bytes."""

    pixels: int = 0
    decoded: int = 0
    working: int = 0  # While the frame is processed, `retained` included.
    retained: int = 0  # Until the stream's next frame.
    decoding: int = 0  # While the frame is decoded, without `retained`.


def decoding_bytes(size: tuple[int, int], pixel_bytes: int, source: str) -> int:
    """`pixel_bytes` is what a pixel takes as the format `source` stores or decodes it."""
    return DECODERS[source].bytes_for(*size, size[0] * size[1] * pixel_bytes)


def footprint(
    size: tuple[int, int], decoded_bytes: int, settings: Settings, *, in_stream: bool, target: str | None = None
) -> Footprint:
    """`target` is the format that the frame is written in, unless it stays raw."""
    width, height = size
    pixels, lines = width * height, width * BYTES_PER_COLUMN + height * BYTES_PER_ROW
    codec = ENCODERS[target].bytes_for(width, height, decoded_bytes) if target in ENCODERS else 0
    layers = pixels * PAPER_BYTES_PER_PIXEL * settings.loops if settings.mode == "paper" else 0
    is_deep = decoded_bytes > pixels * MAX_SHALLOW_BYTES_PER_PIXEL
    state = pixels * (DEEP_STATE_BYTES_PER_PIXEL if is_deep else STATE_BYTES_PER_PIXEL)
    # The engine also keeps one result's buffer, to reuse for the next.
    retained = (layers or state) + decoded_bytes if in_stream else 0
    working = max(layers, retained) + int(WORKING_COPIES * decoded_bytes) + codec + lines
    # The minimum leaves room to decode a picture whose bit depth is not known yet.
    return Footprint(pixels, decoded_bytes, max(working, pixels * BYTES_PER_PIXEL), retained)
