"""FITS, the format of astronomers' cameras, which is read only."""

import io
import math
import re
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ..depth import measured_levels, range_of
from ..errors import MediaError
from .picture import Metadata, Picture, Size, TimedPicture, check_single

BLOCK_BYTES, CARD_BYTES = 2880, 80
# Bound the work on a faulty file. Real headers have a few dozen blocks.
MAX_HEADER_BLOCKS, MAX_EXTENSIONS = 1000, 100
SAMPLE_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# The keywords that say how the samples are stored, and nothing about the picture.
STRUCTURE = re.compile(r"SIMPLE|XTENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BZERO|BSCALE|BLANK|DATAM(IN|AX)|CTYPE3")
CARD = re.compile(r"([A-Z0-9_-]+) *= *(?:'(.*?) *'|([^/ ]*))")


class _Image(NamedTuple):
    header: dict[str, str]
    start: int
    shape: tuple[int, int, int, int]  # Frames, channels, rows and columns.
    dtype: np.dtype[Any]

    @property
    def frame_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize


def probe(data: bytes) -> Size:
    *_, rows, columns = _first_image(io.BytesIO(data)).shape
    return columns, rows


def pixel_bytes(data: bytes) -> int:
    image = _first_image(io.BytesIO(data))
    return max(image.dtype.itemsize, 4) * (3 if "BAYERPAT" in image.header else image.shape[1])


def decode(data: bytes) -> Picture:
    image = _first_image(file := io.BytesIO(data))
    check_single("FITS", image.shape[0], "frames", is_video=True)
    samples = _samples(file, image, 0)
    left_out = [] if all(map(STRUCTURE.fullmatch, image.header)) else ["the FITS header"]
    left_out += ["further FITS extensions"] * (data.find(b"XTENSION=", file.tell()) >= 0)
    pixels = _shown(measured_levels(samples, *range_of([samples])), image.header)
    return Picture(pixels, "fits", lossless=True, metadata=Metadata().lacking(*left_out))


def count_frames(file: BinaryIO) -> int:
    return _first_image(file).shape[0]


def frames(file: BinaryIO) -> Iterator[TimedPicture]:
    image = _first_image(file)
    whole = min(image.shape[0], (file.seek(0, io.SEEK_END) - image.start) // image.frame_bytes)
    low, high = range_of(_samples(file, image, index) for index in range(whole))
    for index in range(image.shape[0]):
        yield Picture(_shown(measured_levels(_samples(file, image, index), low, high), image.header), "fits"), None


def _first_image(file: BinaryIO) -> _Image:
    """That of the primary header, or else of the first extension that is one."""
    file.seek(0)
    for _ in range(MAX_EXTENSIONS):
        header = _read_header(file)
        if header.get("ZIMAGE") == "T":
            raise MediaError("unsupported_format", "This FITS is compressed. Unpack it with funpack.")
        dtype = np.dtype(SAMPLE_TYPES[int(header["BITPIX"])])
        axes = [int(header[f"NAXIS{number + 1}"]) for number in range(int(header["NAXIS"]))]
        if header.get("XTENSION", "IMAGE") == "IMAGE" and len(axes) > 1 and min(axes) > 0:
            channels = 3 if axes[2:3] == [3] else 1
            return _Image(header, file.tell(), (math.prod(axes[2:]) // channels, channels, axes[1], axes[0]), dtype)
        size = (math.prod(axes) + int(header.get("PCOUNT", 0))) * dtype.itemsize if axes else 0
        end = file.seek(max(size, 0) + -size % BLOCK_BYTES, io.SEEK_CUR)
        if not file.read(1):
            break
        file.seek(end)
    raise MediaError("unsupported_format", "This FITS holds no picture, only tables or spectra. Export an image.")


def _read_header(file: BinaryIO) -> dict[str, str]:
    header: dict[str, str] = {}
    for _ in range(MAX_HEADER_BLOCKS):
        block = file.read(BLOCK_BYTES).decode("latin-1")
        for card in (block[at : at + CARD_BYTES] for at in range(0, len(block), CARD_BYTES)):
            if card.rstrip() == "END":
                return header
            if found := CARD.match(card):
                header.setdefault(found[1], found[2] or found[3] or "")
    raise ValueError("its header has no end")


def _samples(file: BinaryIO, image: _Image, index: int) -> NDArray[Any]:
    """The physical values of one frame, as (H, W, C) in the stored order of rows."""
    file.seek(image.start + index * image.frame_bytes)
    if len(data := file.read(image.frame_bytes)) < image.frame_bytes:
        raise ValueError("its end is missing")
    stored = np.moveaxis(np.frombuffer(data, image.dtype).reshape(image.shape[1:]), 0, 2)
    scale, zero = (float(image.header.get(key, n).replace("D", "E")) for key, n in (("BSCALE", "1"), ("BZERO", "0")))
    if stored.dtype == np.uint8 and (scale, zero) == (1, 0):
        return stored
    samples: NDArray[Any]
    if stored.dtype.kind != "f" and stored.itemsize < 8 and scale == 1 and zero.is_integer():
        samples = stored.astype(np.int32 if stored.itemsize < 4 and abs(zero) < 2**30 else np.int64) + int(zero)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = (stored * scale + zero).astype(np.float32)
    if "BLANK" in image.header and stored.dtype.kind != "f":
        samples[stored == int(image.header["BLANK"])] = 0
    return samples


def _shown(levels: NDArray[Any], header: dict[str, str]) -> NDArray[Any]:
    """With a stated Bayer mosaic in colours, and the first row at the bottom unless the header says otherwise."""
    pixels = levels[..., 0] if levels.shape[2] == 1 else levels
    pattern = header.get("BAYERPAT")
    if pattern in ("RGGB", "BGGR", "GRBG", "GBRG") and pixels.ndim == 2 and pixels.dtype.kind == "u":
        down, across = (int(float(header.get(f"{axis}BAYROFF", 0))) for axis in "YX")
        pattern = "".join(pattern[(row + down) % 2 * 2 + (column + across) % 2] for row in (0, 1) for column in (0, 1))
        pixels = cv2.cvtColor(np.ascontiguousarray(pixels), getattr(cv2, f"COLOR_Bayer{pattern}2RGB"))
    return np.ascontiguousarray(pixels if header.get("ROWORDER") == "TOP-DOWN" else pixels[::-1])
