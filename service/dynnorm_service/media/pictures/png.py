"""PNG at its full bit depth.

Pillow cuts 16-bit colour to 8 bits and gives up on faulty metadata, so libpng decodes the pixel chunks alone.
FFmpeg encodes them, since it alone writes every layout, 16-bit grey with alpha included.
"""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av
import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL.PngImagePlugin import putchunk

from ..depth import to_integers
from ..errors import MediaError
from .alpha import standard_channels
from .colour import with_code_points
from .picture import Picture, Size, check_single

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

# A larger profile is left out. Those of printers reach a few megabytes.
MAX_PROFILE_BYTES = 16 << 20

Chunk = tuple[bytes, bytes]


def probe(data: bytes) -> Size:
    kind, content = next(_read_chunks(data))
    if kind != b"IHDR":
        raise ValueError("its header is missing")
    return int.from_bytes(content[:4]), int.from_bytes(content[4:8])


def decode(data: bytes) -> Picture:
    chunks = list(_read_chunks(data))
    named = dict(reversed(chunks))
    check_single("PNG", int.from_bytes(named.get(b"acTL", b"")[:4]), "frames")
    pixels = imagecodecs.png_decode(_join_chunks([chunk for chunk in chunks if chunk[0] in PIXEL_CHUNKS]))
    exif = named.get(b"eXIf", b"").removeprefix(b"Exif\0\0")
    colour = tuple((kind, content) for kind, content in chunks if kind in COLOUR_CHUNKS)
    profile = _profile(named.get(b"iCCP", b""))
    picture = Picture(standard_channels(pixels), "png", profile, exif or None, colour, lossless=True)
    codes = named.get(b"cICP", b"")
    return with_code_points(picture, codes[0], codes[1]) if len(codes) == 4 else picture


def _profile(chunk: bytes) -> bytes | None:
    """After its name come a zero and the method of compression."""
    unpacker = zlib.decompressobj()
    with suppress(zlib.error):
        profile = unpacker.decompress(chunk.partition(b"\0")[2][1:], MAX_PROFILE_BYTES)
        return profile if unpacker.eof else None
    return None


def _read_chunks(data: bytes) -> Iterator[Chunk]:
    """Those whose CRC is right, and an end marker. If the file is cut short, libpng tells whether it lacks pixels."""
    at = len(SIGNATURE)
    while (end := at + 8 + int.from_bytes(data[at : at + 4])) + 4 <= len(data):
        kind, content = data[at + 4 : at + 8], data[at + 8 : end]
        if kind == b"IEND":
            break
        if zlib.crc32(content, zlib.crc32(kind)) == int.from_bytes(data[end : end + 4]):
            yield kind, content
        elif kind in PIXEL_CHUNKS:
            raise ValueError(f"the checksum of its chunk {kind.decode()} is wrong")
        at = end + 4
    yield b"IEND", b""


def _join_chunks(chunks: list[Chunk]) -> bytes:
    file = io.BytesIO()
    file.write(SIGNATURE)
    for kind, content in chunks:
        putchunk(file, kind, content)
    return file.getvalue()


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.atleast_3d(to_integers(picture.pixels))
    if picture.has_grey_profile and pixels.shape[2] == 4:
        pixels = pixels[..., [0, 3]]  # A grey profile is invalid on RGB pixels.
    header, *rest = (chunk for chunk in _read_chunks(_encode_pixels(pixels)) if chunk[0] in PIXEL_CHUNKS)
    metadata = list(picture.png_chunks)
    if picture.icc_profile:
        metadata.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.exif:
        metadata.append((b"eXIf", picture.exif))
    return _join_chunks([header, *metadata, *rest])


def _encode_pixels(pixels: NDArray[Any]) -> bytes:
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
        return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
    except av.FFmpegError as error:
        raise MediaError("too_large", f"A PNG of {width} by {height} is too large to write. Scale it down.") from error
