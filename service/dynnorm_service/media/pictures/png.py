"""PNG at its whole depth.

Pillow checks the chunks and reads the metadata, but cuts 16-bit colour to 8 bits, so OpenCV decodes the pixels.
FFmpeg encodes them, since it alone writes every layout, 16-bit grey with alpha included.
"""

import io
import struct
import zlib
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from PIL.PngImagePlugin import ChunkStream, PngImageFile, putchunk

from ..errors import MediaError
from .picture import Picture, check_size, damaged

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


def decode(data: bytes, max_pixels: int | None) -> Picture:
    try:
        header = PngImageFile(io.BytesIO(data))
        check_size(*header.size, max_pixels)
        if header.n_frames > 1:
            raise MediaError(
                "unsupported_format",
                f"This PNG is an animation of {header.n_frames} frames, and all but the first would be lost. "
                "Convert it to an MP4, or export single frames.",
            )
        chunks = _read_chunks(data)
        pixels = _decode_pixels(chunks)
    except (OSError, SyntaxError, ValueError, EOFError, struct.error) as error:
        raise damaged("PNG", error) from error
    # The EXIF chunk may follow the pixels, where the header does not reach.
    exif = dict(chunks).get(b"eXIf", b"").removeprefix(b"Exif\0\0")
    colour = tuple((kind, content) for kind, content in chunks if kind in COLOUR_CHUNKS)
    return Picture(pixels, "png", header.info.get("icc_profile"), exif or None, colour)


def _read_chunks(data: bytes) -> Chunks:
    """Every chunk up to the end marker, each held to its checksum."""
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


def _decode_pixels(chunks: Chunks) -> NDArray[Any]:
    # libpng prints its doubts about metadata on standard error, so it is shown none.
    bare = _join_chunks([chunk for chunk in chunks if chunk[0] in PIXEL_CHUNKS])
    try:
        pixels = cv2.imdecode(np.frombuffer(bare, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error as error:
        raise MediaError("too_large", "The PNG has more pixels than can be decoded. Scale it down.") from error
    if pixels is None:
        raise ValueError("its pixels cannot be unpacked")
    if pixels.ndim == 3:
        return cv2.cvtColor(pixels, cv2.COLOR_BGRA2RGBA if pixels.shape[2] == 4 else cv2.COLOR_BGR2RGB, dst=pixels)
    by_kind = dict(chunks)
    if b"tRNS" not in by_kind:
        return pixels
    # OpenCV overlooks a grey picture's transparent level, and has stretched depths below 8 bits.
    white, depth = np.iinfo(pixels.dtype.name).max, by_kind[b"IHDR"][8]
    transparent = int.from_bytes(by_kind[b"tRNS"][:2]) * (white // (2**depth - 1))
    return np.dstack((pixels, pixels, pixels, np.where(pixels == transparent, 0, white).astype(pixels.dtype)))


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.atleast_3d(picture.pixels)
    if picture.has_grey_profile and pixels.shape[2] == 4:
        pixels = pixels[..., [0, 3]]  # A grey profile is void on colour pixels.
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
