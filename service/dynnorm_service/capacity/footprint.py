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
# Each takes these bytes, and those of these many pixels of padding.
LINE_BYTES, LINE_PIXELS = 300, 32


class CodecCost(NamedTuple):
    """The measured peak of a codec on noise, with a margin."""

    copies: float  # Of the decoded picture.
    pixel_bytes: int = 0  # More, for each pixel of the picture padded to whole blocks.
    block: int = 0  # The side of a block, in pixels.
    fixed_bytes: int = 0

    def bytes_for(self, width: int, height: int, decoded_bytes: int) -> int:
        padded_pixels = (width + self.block) * (height + self.block)
        return int(self.copies * decoded_bytes) + self.pixel_bytes * padded_pixels + self.fixed_bytes


# An interpreter with NumPy, for the decoders that run in a child process.
CHILD_BYTES = 40 << 20
# All that decoding takes, the decoded picture included.
DECODERS = {
    "jpeg": CodecCost(2, 4, 16),
    "png": CodecCost(3.5),
    "webp": CodecCost(2, 22, 16),
    "tiff": CodecCost(3),
    "bmp": CodecCost(3.5),
    "gif": CodecCost(3),
    "avif": CodecCost(2, 10, 128),
    "heic": CodecCost(2, 10, 64),
    "jxl": CodecCost(2, 20, 64),
    "hdr": CodecCost(3.6),
    "exr": CodecCost(5, fixed_bytes=CHILD_BYTES),
    "pnm": CodecCost(2.5),
    "fits": CodecCost(4.5),
    "raw": CodecCost(3, 16, fixed_bytes=CHILD_BYTES),
}
# What encoding takes beyond `WORKING_COPIES`.
ENCODERS = {
    "jpeg": CodecCost(0),
    "png": CodecCost(1.9),
    "webp": CodecCost(0, 48, 16, 6 << 20),
    "tiff": CodecCost(0.7),
    "bmp": CodecCost(0.5),
    "gif": CodecCost(0, 52),
    "avif": CodecCost(2.5, 31, 128),
    "heic": CodecCost(4, 34, 160, 20 << 20),
    "jxl": CodecCost(0, 82, 64),
}
# Shrinking weights colour by alpha in planes of floats: two of the source's size, and five of the result's.
SHRINK_SOURCE_BYTES, SHRINK_RESULT_BYTES = 8, 20
# A video decoder with the few reference frames of a camera, and x264 with no lookahead.
VIDEO_DECODER_BYTES_PER_PIXEL, VIDEO_ENCODER_BYTES_PER_PIXEL = 16, 32
VIDEO_CODEC_FIXED_BYTES = 2 << 20
# Decoded frames beside the references: the one being decoded, and those that wait or are being adapted.
HELD_FRAMES = 5
# A decoder's motion vectors for each frame, and its tables for all.
MOTION_BYTES_PER_PIXEL, TABLE_BYTES_PER_PIXEL = 1, 2
# Codecs pad each side of a frame by up to this.
VIDEO_PADDING = 64


class Footprint(NamedTuple):
    """All but `pixels` are in bytes."""

    pixels: int = 0
    decoded: int = 0
    working: int = 0  # While the frame is processed, `retained` included.
    retained: int = 0  # Until the stream's next frame.
    decoding: int = 0  # While the frame is decoded, without `retained`.


def video_codec_bytes(decoded_pixels: int, encoded_pixels: int) -> int:
    return decoded_pixels * VIDEO_DECODER_BYTES_PER_PIXEL + encoded_pixels * VIDEO_ENCODER_BYTES_PER_PIXEL


def unit_decoder_bytes(width: int, height: int, pixel_bytes: float, references: int) -> int:
    per_pixel = (references + HELD_FRAMES) * (pixel_bytes + MOTION_BYTES_PER_PIXEL) + TABLE_BYTES_PER_PIXEL
    return int((width + VIDEO_PADDING) * (height + VIDEO_PADDING) * per_pixel) + VIDEO_CODEC_FIXED_BYTES


def unit_encoder_bytes(width: int, height: int) -> int:
    return video_codec_bytes(0, (width + VIDEO_PADDING) * (height + VIDEO_PADDING)) + VIDEO_CODEC_FIXED_BYTES


def decoding_bytes(size: tuple[int, int], pixel_bytes: int, source: str, max_size: int | None) -> int:
    """To decode and shrink a picture in the format `source`, whose pixels take `pixel_bytes` each."""
    pixels, shrinking = size[0] * size[1], 0.0
    if max_size and max_size < max(size):
        result_bytes = (max_size / max(size)) ** 2 * (pixel_bytes + SHRINK_RESULT_BYTES)
        shrinking = pixels * (pixel_bytes + SHRINK_SOURCE_BYTES + result_bytes)
    return max(DECODERS[source].bytes_for(*size, pixels * pixel_bytes), int(shrinking))


def footprint(
    size: tuple[int, int], decoded_bytes: int, settings: Settings, *, in_stream: bool, target: str | None = None
) -> Footprint:
    """`target` is the format that the frame is written in, unless it stays raw."""
    width, height = size
    pixels = width * height
    lines = (width + height) * (LINE_BYTES + LINE_PIXELS * decoded_bytes // pixels)
    codec = ENCODERS[target].bytes_for(width, height, decoded_bytes) if target else 0
    layers = pixels * PAPER_BYTES_PER_PIXEL * settings.loops if settings.mode == "paper" else 0
    is_deep = decoded_bytes > pixels * MAX_SHALLOW_BYTES_PER_PIXEL
    state = pixels * (DEEP_STATE_BYTES_PER_PIXEL if is_deep else STATE_BYTES_PER_PIXEL)
    # The engine also keeps one result's buffer, to reuse for the next.
    retained = (layers or state) + decoded_bytes if in_stream else 0
    working = max(layers, retained) + int(WORKING_COPIES * decoded_bytes) + codec + lines
    # The minimum leaves room to decode a picture whose bit depth is not known yet.
    return Footprint(pixels, decoded_bytes, max(working, pixels * BYTES_PER_PIXEL), retained)
