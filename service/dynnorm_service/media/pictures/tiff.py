"""Reading TIFF. Pillow and OpenCV each misread some depths and layouts, so tifffile unpacks the samples."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import cv2
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT, TiffPage

from ..depth import MAX_DISPLAY_LEVEL, fill_range, measured_levels, range_of, white_of
from ..errors import MediaError
from . import tiff_tags
from .alpha import standard_channels, unpremultiply
from .colour import cmyk_to_srgb, lab_to_srgb
from .exif import descriptive_tags
from .picture import Picture, Size, TimedPicture, check_single
from .raw import is_raw_tiff

COLOUR_SAMPLES = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# These become sRGB, to which their profile does not apply.
CONVERTED = (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)
# Bounds the memory that a header can demand for each pixel. CMYK with alpha has the most samples.
MAX_SAMPLES = 5
# Tiles are padded, so a small picture may have a larger tile, but none needs one larger than this.
MAX_SPARE_TILE_PIXELS = 4096 * 4096
# Most of a scene's temperatures lie within this ratio, even in degrees Celsius. Its light spans far more.
MAX_THERMAL_RATIO = 3


def probe(data: bytes) -> Size:
    """The picture's size, or that of a tile if the tile is what takes the memory."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _picture_pages(file)[0]
    # A corrupt tag may hold a tuple, which multiplying would repeat billions of times.
    width, height = int(page.imagewidth), int(page.imagelength)
    tile = int(page.tilewidth), int(page.tilelength) * int(page.tiledepth)
    is_oversized = width and height and math.prod(tile) > max(width * height, MAX_SPARE_TILE_PIXELS)
    return tile if is_oversized else (width, height)


def pixel_bytes(data: bytes) -> int:
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _only_page(file, data)
    stored = int(page.samplesperpixel) * -(-int(page.bitspersample) // 8)
    # A palette's colours may have 16 bits, and grey with alpha becomes RGBA.
    return 6 if page.photometric == PHOTOMETRIC.PALETTE else 2 * stored if page.samplesperpixel == 2 else stored


def decode(data: bytes) -> Picture:
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _only_page(file, data)
        profile = tiff_tags.tag_bytes(page, data, tiff_tags.PROFILE_TAG)
        metadata = tiff_tags.read(page, data)
        if page.photometric == PHOTOMETRIC.YCBCR and page.compression != COMPRESSION.JPEG:
            return Picture(
                _shown_upright(data, page), "tiff", None, descriptive_tags(data, upright=True), metadata=metadata
            )
        [samples] = _slices(page)
        pixels = _as_pixels(samples, page, profile, None)
    linear = pixels.dtype.kind == "f" and _is_light(pixels)
    if linear or page.photometric in CONVERTED:
        profile = None
    return Picture(pixels, "tiff", profile, descriptive_tags(data), linear=linear, lossless=True, metadata=metadata)


def count_frames(file: BinaryIO) -> int:
    with tifffile.TiffFile(file) as tiff:
        count = _count(tiff, _picture_pages(tiff))
    return 1 if count > 1 and is_raw_tiff(file) else count


def frames(file: BinaryIO) -> Iterator[TimedPicture]:
    """The pages of a stack. Measurements share one scale, so that the video does not flicker."""
    with tifffile.TiffFile(file) as tiff:
        pages, described = _picture_pages(tiff), tiff.imagej_metadata or {}
        if described.get("channels", 1) > 1:
            raise MediaError("unsupported_format", "This TIFF's pages are several channels. Export each as a stack.")
        extent = None
        if pages[0].sampleformat != SAMPLEFORMAT.UINT or pages[0].bitspersample > 16:
            extent = range_of(samples for _, samples in _until_damage(_stack(tiff, pages)))
        seconds = 1 / described["fps"] if described.get("fps", 0) > 0 else None
        for page, samples in _stack(tiff, pages):
            profile = page.iccprofile
            pixels = _as_pixels(samples, page, profile, extent)
            yield Picture(pixels, "tiff", None if page.photometric in CONVERTED else profile), seconds
        if _next_page_offset(tiff) >= tiff.filehandle.size:
            raise ValueError("its end is missing")


def _next_page_offset(tiff: tifffile.TiffFile) -> int:
    """0 if the last page that was found is the last. tifffile ignores a link that leads out of the file."""
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    return int.from_bytes(tiff.filehandle.read(tiff.tiff.offsetsize), "little" if tiff.byteorder == "<" else "big")


def _until_damage(items: Iterator[Any]) -> Iterator[Any]:
    with suppress(Exception):  # It is reported when the frames are read again.
        yield from items


def _stack(tiff: tifffile.TiffFile, pages: list[TiffPage]) -> Iterator[tuple[TiffPage, NDArray[Any]]]:
    for page in pages:
        _check_readable(page, tiff.filehandle.size)
        if page.photometric == PHOTOMETRIC.YCBCR and page.compression != COMPRESSION.JPEG:
            raise MediaError("unsupported_format", "This TIFF's pages are in YCbCr. Export them as RGB.")
        yield from ((page, samples) for samples in _slices(page))
    if len(pages) == 1 and page.imagedepth == 1:
        # ImageJ describes only the first page of a very large stack. The samples of the others follow its own.
        assert page.dtype is not None
        for index in range(1, _count(tiff, pages)):
            tiff.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
            samples = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
            yield page, samples.reshape(page.imagelength, page.imagewidth, -1)


def _count(tiff: tifffile.TiffFile, pages: list[TiffPage]) -> int:
    stacked = 1
    with suppress(Exception):  # A faulty description is no reason to refuse good pixels.
        stacked = int((tiff.imagej_metadata or {}).get("images", 1))
    return max(len(pages), pages[0].imagedepth, stacked)


def _is_light(pixels: NDArray[Any]) -> bool:
    """Whether floats are scene-linear light, and neither levels for display nor temperatures."""
    if not (np.isfinite(pixels) & (pixels > MAX_DISPLAY_LEVEL)).any():
        return False
    if pixels.ndim == 3:
        return True
    low, high = np.quantile(pixels[np.isfinite(pixels)], (0.05, 0.9), overwrite_input=True)
    return not (low > 1 and high < MAX_THERMAL_RATIO * low)


def _picture_pages(file: tifffile.TiffFile) -> list[TiffPage]:
    """The pages that are not thumbnails or masks, or else the first page."""
    every = tiff_tags.pages_of(file)
    if not every:
        raise ValueError("it has no page")
    pages = [page for page in every if not (page.is_reduced or page.is_mask)]
    return pages or every[:1]


def _only_page(file: tifffile.TiffFile, data: bytes) -> TiffPage:
    """The file's one picture. Raises if there are several, or if it is truncated or in an unsupported layout."""
    pages = _picture_pages(file)
    check_single("TIFF", _count(file, pages), "pages", is_video=True)
    _check_readable(pages[0], len(data))
    return pages[0]


def _check_readable(page: TiffPage, file_bytes: int) -> None:
    colours = COLOUR_SAMPLES.get(PHOTOMETRIC(page.photometric), 0)
    if not colours or page.samplesperpixel > min(colours + 2, MAX_SAMPLES) or page.sampleformat > 3:
        raise MediaError(
            "unsupported_format",
            f"This TIFF has {page.samplesperpixel} channel(s) of the kind {PHOTOMETRIC(page.photometric).name}. "
            "Export it as grey, RGB or CMYK.",
        )
    if any(start + length > file_bytes for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)):
        raise ValueError("its end is missing")


def _shown_upright(data: bytes, page: TiffPage) -> NDArray[Any]:
    """YCbCr as RGB, which libtiff can make of it and tifffile cannot."""
    span = (page.index, page.index + 1)
    done, pages = cv2.imdecodemulti(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR, range=span)
    if not done:
        raise ValueError("its pixels cannot be unpacked")
    return cv2.cvtColor(pages[0], cv2.COLOR_BGR2RGB)


def _slices(page: TiffPage) -> NDArray[Any]:
    """The samples, as (depth, H, W, C)."""
    planes = page.asarray(squeeze=False, maxworkers=1)
    return np.moveaxis(planes[..., 0], 0, 3) if len(planes) > 1 else np.asarray(planes[0])


def _as_pixels(
    samples: NDArray[Any], page: TiffPage, profile: bytes | None, extent: tuple[float, float] | None
) -> NDArray[Any]:
    """`extent` is the range of a stack's measurements."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _through_palette(samples[..., 0], np.asarray(page.colormap).T)
    count = COLOUR_SAMPLES[PHOTOMETRIC(page.photometric)]
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNASSALPHA
    samples = _in_engine_type(samples[..., : count + (extra != EXTRASAMPLE.UNSPECIFIED)], page.bitspersample, extent)
    if extra == EXTRASAMPLE.ASSOCALPHA:
        samples = unpremultiply(samples)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples[..., 0] = white_of(samples) - samples[..., 0]
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        samples = np.dstack((cmyk_to_srgb(samples[..., :4], profile), samples[..., 4:]))
    elif page.photometric == PHOTOMETRIC.CIELAB:
        samples = np.dstack((lab_to_srgb(samples[..., :3]), samples[..., 3:]))
    return np.ascontiguousarray(standard_channels(samples))


def _through_palette(indices: NDArray[Any], palette: NDArray[Any]) -> NDArray[Any]:
    """Palettes have 16 bits, but most hold 8-bit colours, shifted or stretched."""
    high, low = np.divmod(palette, 256)
    if not high.any():
        palette = low.astype(np.uint8)
    elif not low.any() or np.array_equal(high, low):
        palette = high.astype(np.uint8)
    colours: NDArray[Any] = palette[indices.astype(np.uint8) if indices.dtype == bool else indices]
    return colours


def _in_engine_type(samples: NDArray[Any], bits: int, extent: tuple[float, float] | None) -> NDArray[Any]:
    if samples.dtype.kind not in "if" and bits <= 16:
        return fill_range(samples, bits)
    if samples.dtype.kind != "f":
        return measured_levels(samples, *(extent or range_of([samples])))
    with np.errstate(over="ignore"):
        samples = samples.astype(np.float32, copy=False)
    return measured_levels(samples, *extent) if extent else samples
