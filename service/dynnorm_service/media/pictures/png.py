"""PNG at its full bit depth.

Pillow cuts 16-bit colour to 8 bits and gives up on faulty metadata, so libpng decodes the pixel chunks alone.
FFmpeg encodes them, since it alone writes every layout, 16-bit grey with alpha included.
"""

import io
import zlib
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, BinaryIO

import av
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..depth import to_integers
from ..errors import MediaError
from . import attachments, png_text, xmp
from .alpha import standard_channels
from .colour import with_code_points
from .picture import Chunk, Picture, Size, TimedPicture, check_single
from .pillow import shown_for

SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
# By bytes a sample and channels.
LAYOUTS = {
    1: {1: "gray", 2: "ya8", 3: "rgb24", 4: "rgba"},
    2: {1: "gray16be", 2: "ya16be", 3: "rgb48be", 4: "rgba64be"},
}
# Photographs are mostly noise to zlib: higher levels take much longer and save little.
ENCODER_OPTIONS = {"compression_level": "3", "pred": "paeth"}
HEADER_CHUNK_BYTES = 25
# The encoder's first IDAT begins within this many bytes.
MAX_ENCODER_HEAD_BYTES = 1024

# A larger profile is left out. Those of printers reach a few megabytes.
MAX_PROFILE_BYTES = 16 << 20
ATTACHMENTS = {b"sTER": attachments.STEREO_LAYOUT, b"caBX": attachments.CREDENTIALS, b"gmAP": attachments.GAIN_MAP}
# Stands in for an ancillary chunk whose checksum is wrong. No real chunk has this type.
FAULTY = b"????"


def probe(data: bytes) -> Size:
    kind, content = next(_read_chunks(data))
    if kind != b"IHDR":
        raise ValueError("its header is missing")
    return int.from_bytes(content[:4]), int.from_bytes(content[4:8])


def pixel_bytes(data: bytes) -> int:
    """As for RGBA, since a later chunk may add alpha."""
    return 8 if data[24] == 16 else 4


def decode(data: bytes) -> Picture:
    check_single("PNG", count_frames(io.BytesIO(data)), "frames", is_video=True)
    chunks = list(_read_chunks(data))
    return _described(
        imagecodecs.png_decode(_join_chunks([each for each in chunks if each[0] in PIXEL_CHUNKS])), chunks
    )


def count_frames(file: BinaryIO) -> int:
    file.seek(len(SIGNATURE))
    while (header := file.read(8))[4:] not in (b"acTL", b"IDAT", b""):
        file.seek(int.from_bytes(header[:4]) + 4, io.SEEK_CUR)
    return int.from_bytes(file.read(4)) if header[4:] == b"acTL" else 1


def frames(file: BinaryIO) -> Iterator[TimedPicture]:
    missing = count_frames(file)
    file.seek(0)
    chunks = list(takewhile(lambda chunk: chunk[0] != b"IDAT", _read_chunks(data := file.read())))
    with av.open(io.BytesIO(data), "r", format="apng") as container:
        for frame in container.decode(video=0):
            layout = "rgba64le" if frame.format.components[0].bits > 8 else "rgba"
            is_plain = frame.format.name in ("gray", "gray16be", "rgb24", "rgb48be")
            pixels = frame.to_ndarray(format=frame.format.name if is_plain else layout)
            yield _described(pixels, chunks), shown_for(float(frame.duration * (frame.time_base or 0)))
            missing -= 1
    if missing > 0:
        raise ValueError("its end is missing")


def _described(pixels: NDArray[Any], chunks: list[Chunk]) -> Picture:
    named = dict(reversed(chunks))
    metadata, exif_in_text = png_text.read(chunks)
    exif = named.get(b"eXIf", exif_in_text or b"").removeprefix(b"Exif\0\0")
    colour = tuple((kind, content) for kind, content in named.items() if kind in COLOUR_CHUNKS)[::-1]
    # After a profile's name come a zero and the method of compression.
    profile = png_text.inflate(named.get(b"iCCP", b"").partition(b"\0")[2][1:], MAX_PROFILE_BYTES)
    left_out = [name for kind, name in ATTACHMENTS.items() if kind in named]
    left_out += ["a colour profile that cannot be read"] if b"iCCP" in named and not profile else []
    left_out += ["metadata with a wrong checksum"] if FAULTY in named else []
    metadata = xmp.cleaned(metadata).lacking(*left_out)
    picture = Picture(standard_channels(pixels), "png", profile, exif or None, colour, lossless=True, metadata=metadata)
    codes = named.get(b"cICP", b"")
    return with_code_points(picture, codes[0], codes[1]) if len(codes) == 4 else picture


def _read_chunks(data: bytes) -> Iterator[Chunk]:
    """Those whose CRC is right, and an end marker. If the file is cut short, libpng tells whether it lacks pixels."""
    at = len(SIGNATURE)
    while (end := at + 8 + int.from_bytes(data[at : at + 4])) + 4 <= len(data):
        kind, content = data[at + 4 : at + 8], data[at + 8 : end]
        if kind == b"IEND":
            break
        if zlib.crc32(content, zlib.crc32(kind)) == int.from_bytes(data[end : end + 4]):
            yield kind, content
        elif kind in PIXEL_CHUNKS and kind.isupper():
            raise ValueError(f"the checksum of its chunk {kind.decode()} is wrong")
        else:
            yield FAULTY, b""
        at = end + 4
    yield b"IEND", b""


def _join_chunks(chunks: list[Chunk]) -> bytes:
    parts = [SIGNATURE]
    for kind, content in chunks:
        parts += (len(content).to_bytes(4), kind, content, zlib.crc32(content, zlib.crc32(kind)).to_bytes(4))
    return b"".join(parts)


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.atleast_3d(to_integers(picture.pixels))
    if picture.has_grey_profile and pixels.shape[2] == 4:
        pixels = pixels[..., [0, 3]]  # A grey profile is invalid on RGB pixels.
    encoded = _encode_pixels(pixels)
    metadata = list(picture.png_chunks)
    if picture.icc_profile:
        metadata.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.exif:
        metadata.append((b"eXIf", picture.exif))
    # The pixels' chunks are spliced in as they are, since they may take hundreds of megabytes.
    head = bytes(encoded[:MAX_ENCODER_HEAD_BYTES])
    header = _join_chunks([next(_read_chunks(head)), *metadata, *png_text.as_chunks(picture.metadata)])
    return b"".join((header, encoded[head.index(b"IDAT", len(SIGNATURE) + HEADER_CHUNK_BYTES) - 4 :]))


def _encode_pixels(pixels: NDArray[Any]) -> memoryview:
    height, width, channels = pixels.shape
    layout = LAYOUTS[pixels.itemsize][channels]
    try:
        frame = av.VideoFrame(width, height, layout)
        plane = frame.planes[0]
        strides = (plane.line_size, channels * pixels.itemsize, pixels.itemsize)
        np.ndarray(pixels.shape, pixels.dtype.newbyteorder(">"), memoryview(plane), strides=strides)[...] = pixels
        encoder = av.CodecContext.create("png", "w")
        encoder.width, encoder.height, encoder.pix_fmt = width, height, layout
        encoder.options = dict(ENCODER_OPTIONS)
        encoder.thread_count = 1
        [packet] = [*encoder.encode(frame), *encoder.encode(None)]
        return memoryview(packet)
    except av.FFmpegError as error:
        raise MediaError("too_large", f"A PNG of {width} by {height} is too large to write. Scale it down.") from error
