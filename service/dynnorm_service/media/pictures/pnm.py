"""PBM, PGM, PPM and PAM, which are read only.

Pillow has no PAM or 16-bit colour, and OpenCV ignores the white level.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..depth import rescale
from ..errors import MediaError
from .alpha import standard_channels
from .picture import Picture, Size, check_single

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"
_LAST_SPACE = rb"(?:#[^\r\n]*+)?\s"
_HEADER = re.compile(rb"P([14])" + 2 * _NUMBER + _LAST_SPACE + rb"|P([2356])" + 3 * _NUMBER + _LAST_SPACE)
_PAM_HEADER = re.compile(rb"P7\s.{0,4096}?\nENDHDR\r?\n", re.DOTALL)
PLAIN_BITS, PLAIN_GREY, PLAIN_RGB, PACKED_BITS, RGB, PAM = 1, 2, 3, 4, 6, 7


class Header(NamedTuple):
    kind: int  # The digit after the P.
    width: int
    height: int
    channels: int
    white: int
    end: int  # The offset of the first sample.

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(">u2" if self.white > 255 else "u1")

    @property
    def row_bytes(self) -> int:
        return -(-self.width // 8) if self.kind == PACKED_BITS else self.width * self.channels * self.dtype.itemsize


def probe(data: bytes) -> Size:
    header = _read_header(data)
    return header.width, header.height


def pixel_bytes(data: bytes) -> int:
    header = _read_header(data)
    # Text is copied, and then parsed to 32 bits.
    parsing = 4 * header.channels + len(data) // (header.width * header.height) if header.kind < PACKED_BITS else 0
    return (4 if header.channels == 2 else header.channels) * header.dtype.itemsize + parsing


def _read_header(data: bytes, at: int = 0) -> Header:
    if found := _HEADER.match(data, at):
        kind, width, height, *white = map(int, filter(None, found.groups()))
        header = Header(kind, width, height, 3 if kind in (PLAIN_RGB, RGB) else 1, sum(white or [1]), found.end())
    elif found := _PAM_HEADER.match(data, at):
        fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)\s+(\d{1,10})\s*$", found[0]))
        width, height, channels, level = (int(fields.get(key, 0)) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
        header = Header(PAM, width, height, channels, level, found.end())
        if b"TUPLTYPE CMYK" in found[0]:
            raise MediaError("unsupported_format", "This PAM holds CMYK. Export it as grey or RGB.")
    if not (found and 0 < header.white <= 65535 and 0 < header.channels <= 4):
        raise ValueError("its header cannot be read")
    return header


def decode(data: bytes) -> Picture:
    header = _read_header(data)
    samples = _read_text(data, header) if header.kind < PACKED_BITS else _read_binary(data, header)
    if samples.size < header.height * header.width * header.channels:
        raise ValueError("its end is missing")
    samples = samples.reshape(header.height, header.width, header.channels)
    pixels = rescale(samples, header.white, 65535 if header.white > 255 else 255)
    if header.kind in (PLAIN_BITS, PACKED_BITS):
        np.invert(pixels, out=pixels)  # In a PBM, 1 is black.
    return Picture(standard_channels(pixels), "pnm", lossless=True)


def _read_text(data: bytes, header: Header) -> NDArray[Any]:
    text = data[header.end :]
    if b"#" in text:
        text = re.sub(rb"#[^\r\n]*", b"", text)
    check_single("PNM", 1 + text.count(b"P"), "pictures")
    count = header.height * header.width * header.channels
    if header.kind == PLAIN_BITS:  # Its digits need no space between them.
        return np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8)[:count] & 1
    return np.fromstring(text, np.uint32, sep=" ")[:count]


def _read_binary(data: bytes, header: Header) -> NDArray[Any]:
    length = header.height * header.row_bytes
    if len(data) < header.end + length:
        raise ValueError("its end is missing")
    if data.startswith(data[:2], header.end + length):
        check_single("PNM", max(2, round(len(data) / (header.end + length))), "pictures")
    samples = np.frombuffer(data, header.dtype, length // header.dtype.itemsize, header.end)
    if header.kind == PACKED_BITS:
        return np.unpackbits(samples.reshape(header.height, -1), axis=1, count=header.width)
    return samples
