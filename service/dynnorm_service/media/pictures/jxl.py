"""JPEG XL. imagecodecs does the pixels, and the metadata lies in boxes beside them."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..depth import fill_range, to_eight_bits
from ..errors import MediaError
from . import attachments, jpeg, xmp
from .alpha import standard_channels, unpremultiply
from .colour import in_srgb, with_code_points
from .exif import marked_upright
from .jxl_header import HEADER_BYTES, SRGB_PRIMARIES, Header, read_header
from .picture import Metadata, Picture, Size

DEFAULT_QUALITY = 90
# Of 1 to 10. The default of 7 takes several times the time and the memory.
EFFORT = 3
CONTAINER = b"\0\0\0\x0cJXL \r\n\x87\n"
LINEAR_TRANSFER = 8
# JPEG XL's numbers for BT.2100 and P3, and those of H.273.
WIDE_PRIMARIES = {9: 9, 11: 12}
MAX_BOXES = 10_000
MAX_METADATA_BYTES = 2 << 20
ATTACHMENTS = {b"jhgm": attachments.GAIN_MAP, b"jumb": attachments.CREDENTIALS}


def probe(data: bytes) -> Size:
    header = _header(data)
    return header.width, header.height


def pixel_bytes(data: bytes) -> int:
    header = _header(data)
    return (3 + len(header.extra_channels)) * (1 if header.bits <= 8 else 2 if header.bits < 16 else 4)


def _header(data: bytes) -> Header:
    # A part of a codestream begins with its index.
    parts = (box[4 * (kind == b"jxlp") :][:HEADER_BYTES] for kind, box in _boxes(data) if kind in (b"jxlc", b"jxlp"))
    if not (start := b"".join(islice(parts, 16))):
        raise ValueError("its header is missing")
    return read_header(start)


def _boxes(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """A bare codestream counts as one box."""
    view = memoryview(data)
    if not data.startswith(CONTAINER):
        yield b"jxlc", view
        return
    for _ in range(MAX_BOXES):
        if len(view) < 8:
            return
        length, kind = struct.unpack_from(">I4s", view)
        start, end = (16, int.from_bytes(view[8:16])) if length == 1 else (8, length or len(view))
        yield kind, view[start:end]
        view = view[max(start, end) :]


def decode(data: bytes) -> Picture:
    header, boxes = _header(data), list(_boxes(data))
    if header.is_animated:
        raise MediaError(
            "unsupported_format",
            "This JPEG XL is an animation, and all but the first frame would be lost. Export each as a file.",
        )
    # The decoder gets no metadata, since it would give up on a faulty box.
    parts = (box[4 * (kind == b"jxlp") :] for kind, box in boxes if kind in (b"jxlc", b"jxlp"))
    pixels = _in_engine_type(imagecodecs.jpegxl_decode(b"".join(parts), index=0, numthreads=1), header)
    exif, metadata = _read_metadata(boxes)
    if any(header.extra_channels):
        metadata = metadata.lacking("the channels beyond colour and alpha")
    profile = _profile_of_jpeg(data) if header.has_profile and any(kind == b"jbrd" for kind, _ in boxes) else None
    return _with_colours(Picture(pixels, "jxl", profile, exif, lossless=not header.is_lossy, metadata=metadata), header)


def _in_engine_type(pixels: NDArray[Any], header: Header) -> NDArray[Any]:
    if pixels.ndim == 3 and sorted(pixels.shape[:2]) != sorted((header.width, header.height)):
        pixels = pixels[0]  # Grey with further channels comes as planes.
    pixels = pixels.astype(np.float32, copy=False) if pixels.dtype.kind == "f" else fill_range(pixels, header.bits)
    return standard_channels(unpremultiply(pixels) if header.is_premultiplied else pixels)


def _read_metadata(boxes: list[tuple[bytes, memoryview]]) -> tuple[bytes | None, Metadata]:
    """The EXIF, marked upright since the decoder has turned the pixels, and the rest."""
    found, left_out = {}, []
    for kind, box in boxes:
        name = bytes(box[:4]) if kind == b"brob" else kind
        left_out += [ATTACHMENTS[name]] if name in ATTACHMENTS else []
        if name in (b"Exif", b"xml ") and name not in found:
            try:
                unpack = partial(imagecodecs.brotli_decode, out=MAX_METADATA_BYTES)
                found[name] = bytes(box if name == kind else unpack(bytes(box[4:])))
            except (imagecodecs.BrotliError, ValueError, IndexError):
                found[name] = b""
                left_out.append(f"{'EXIF' if name == b'Exif' else 'XMP'} that cannot be read")
    exif = found.get(b"Exif", b"")  # It begins with the offset of its TIFF structure.
    metadata = xmp.cleaned(Metadata(found.get(b"xml "))).lacking(*left_out)
    return marked_upright(exif[4 + int.from_bytes(exif[:4]) :]), metadata


def _profile_of_jpeg(data: bytes) -> bytes | None:
    """imagecodecs gives no profile, but it can rebuild the JPEG that a file was transcoded from."""
    with suppress(Exception):
        return jpeg.read_header(bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1))).info.get("icc_profile")
    return None


def _with_colours(picture: Picture, header: Header) -> Picture:
    # A lossy picture with a profile is decoded to linear sRGB.
    is_linear = header.transfer == LINEAR_TRANSFER or (header.has_profile and header.is_lossy)
    if is_linear and picture.pixels.dtype.kind == "f":
        return replace(picture, linear=True)
    if gamma := 1 if is_linear else header.gamma:
        picture = replace(picture, png_chunks=((b"gAMA", round(gamma * 100_000).to_bytes(4)),))
        if header.primaries in WIDE_PRIMARIES:  # They become a profile with sRGB's curve.
            picture = in_srgb(picture)
    is_known = header.primaries in (SRGB_PRIMARIES, *WIDE_PRIMARIES) and (header.is_lossy or not header.has_profile)
    if not (is_known or picture.icc_profile):
        picture = replace(picture, metadata=picture.metadata.lacking("the colour profile"))
    return with_code_points(picture, WIDE_PRIMARIES.get(header.primaries, SRGB_PRIMARIES), header.transfer)


def encode(picture: Picture, quality: int | None) -> bytes:
    # imagecodecs would tag deeper pixels as linear light.
    pixels = np.ascontiguousarray(to_eight_bits(in_srgb(picture).pixels))
    is_lossless = picture.lossless and quality is None
    data = imagecodecs.jpegxl_encode(
        pixels,
        None if is_lossless else quality or DEFAULT_QUALITY,
        lossless=is_lossless,
        effort=EFFORT,
        photometric="gray" if pixels.ndim == 2 else "rgb",
        usecontainer=True,
        numthreads=1,
    )
    boxes = ((b"Exif", picture.exif and bytes(4) + picture.exif), (b"xml ", picture.metadata.xmp))
    return b"".join((data, *(struct.pack(">I4s", 8 + len(box), kind) + box for kind, box in boxes if box)))
