"""PNG at its full bit depth.

Pillow checks the chunks and reads the metadata, but cuts 16-bit colour to 8 bits, so libpng decodes the pixels.
FFmpeg encodes them, since it alone writes every layout, 16-bit grey with alpha included.
"""

import io
import zlib
from typing import Any

import av
import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL.PngImagePlugin import ChunkStream, PngImageFile, putchunk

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

Chunks = list[tuple[bytes, bytes]]


def probe(data: bytes) -> Size:
    return PngImageFile(io.BytesIO(data)).size


def decode(data: bytes) -> Picture:
    header = PngImageFile(io.BytesIO(data))
    check_single("PNG", header.n_frames, "frames")
    chunks = _read_chunks(data)
    # Faulty metadata is no reason to refuse good pixels, so libpng gets only the pixel chunks.
    pixels = imagecodecs.png_decode(_join_chunks([chunk for chunk in chunks if chunk[0] in PIXEL_CHUNKS]))
    # The EXIF chunk may follow the pixels, where the header does not reach.
    exif = dict(chunks).get(b"eXIf", b"").removeprefix(b"Exif\0\0")
    colour = tuple((kind, content) for kind, content in chunks if kind in COLOUR_CHUNKS)
    picture = Picture(
        standard_channels(pixels), "png", header.info.get("icc_profile"), exif or None, colour, lossless=True
    )
    codes = dict(colour).get(b"cICP", b"")
    return with_code_points(picture, codes[0], codes[1]) if len(codes) == 4 else picture


def _read_chunks(data: bytes) -> Chunks:
    """Every chunk up to the end marker, each verified against its CRC."""
    file = io.BytesIO(data)
    file.seek(len(SIGNATURE))
    stream = ChunkStream(file)
    chunks: Chunks = []
    while not chunks or chunks[-1][0] != b"IEND":
        if len(data) - file.tell() < 12:
            raise EOFError("its end is missing")
        kind, _, length = stream.read()
        chunks.append((kind, file.read(length)))
        stream.crc(*chunks[-1])
    return chunks


def _join_chunks(chunks: Chunks) -> bytes:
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
