"""Measures what a request takes of the process's memory, beside what the budget counts for it."""

import ctypes
import gc
import io
import re
from pathlib import Path
from types import SimpleNamespace

import cv2
import imagecodecs
import numpy as np
import pillow_heif

from dynnorm_engine import Settings
from dynnorm_service.api.routes.pictures import _adapt_reply
from dynnorm_service.capacity.allocator import return_free_memory
from dynnorm_service.capacity.budget import Budget, Reservation
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions
from dynnorm_service.processing.processor import FrameProcessor
from dynnorm_service.processing.requests import FrameRequest
from dynnorm_service.stills.adapt import StillOptions
from tests.service.media.stills import dng, exr, fits, pnm, tiff, written


def deep(pixels):
    return pixels * np.uint16(257)


def heic(pixels):
    file = io.BytesIO()
    pillow_heif.encode("RGB", pixels.shape[1::-1], pixels.tobytes(), file, enc_params={"preset": "ultrafast"})
    return file.getvalue()


# Each takes RGBA noise.
SOURCES = {
    "jpeg": lambda p: written(p[..., :3], "jpeg"),
    "progressive jpeg": lambda p: written(p[..., :3], "jpeg", progressive=True, subsampling=0),
    "grey png": lambda p: written(p[..., 0], "png", compress_level=0),
    "rgba png": lambda p: written(p, "png", compress_level=0),
    "deep png": lambda p: bytes(imagecodecs.png_encode(deep(p), level=0)),
    "webp": lambda p: written(p, "webp", lossless=True, method=0, quality=0),
    "rgba tiff": lambda p: tiff(p, photometric="rgb", extrasamples=[2]),
    "lab tiff": lambda p: tiff(p[..., :3], photometric="cielab"),
    "cmyk tiff": lambda p: tiff(deep(p), photometric="separated"),
    "float64 tiff": lambda p: tiff(p[..., :3] / 255, photometric="rgb", compression="zstd"),
    "int32 tiff": lambda p: tiff(p[..., 0] * np.int32(1000)),
    "bmp": lambda p: written(p[..., :3], "bmp"),
    "gif": lambda p: written(p[..., 0], "gif"),
    "avif": lambda p: written(p[..., :3] // 16, "avif", speed=10),
    "heic": lambda p: heic(p[..., :3] // 16),
    "jxl": lambda p: bytes(imagecodecs.jpegxl_encode(p, 90, effort=1)),
    "deep jxl": lambda p: bytes(imagecodecs.jpegxl_encode(deep(p), lossless=True, effort=1)),
    "hdr": lambda p: cv2.imencode(".hdr", p[..., :3] / np.float32(64))[1].tobytes(),
    "exr": lambda p: exr({"RGBA": (p / 255).astype(np.float16)}),
    "pam": lambda p: pnm(deep(p[..., :2]), 65535),
    "fits": lambda p: fits(p[..., 0] / 3),
    "mosaic fits": lambda p: fits(p[..., 0].astype(np.int16), BZERO=32768, BAYERPAT="RGGB"),
    "dng": lambda p: dng(p / 255),
}


def picture(source, width, height):
    return SOURCES[source](np.random.default_rng(0).integers(0, 256, (height, width, 4), np.uint8))


def _status_bytes(name):
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def allocate_as_for_large_pictures():
    """A large picture's buffers are mapped one by one, and dwarf a huge page. This makes a small one's alike."""
    libc, mmap_threshold, disable_huge_pages = ctypes.CDLL(None), -3, 41
    libc.mallopt(mmap_threshold, 64 * 1024)
    libc.prctl(disable_huge_pages, 1, 0, 0, 0)


def measure_source(source, size, options):
    measure(picture(source, 64, 64), **options)  # Loads the kernels and the codecs.
    return measure(picture(source, *size), **options)


def measure(data, *, as_json=False, **options):
    """The rise of the resident size to its peak, and the most that was reserved. Neither includes `data`."""
    capacity = SimpleNamespace(options=ServerOptions(), meters=Meters())
    with Reservation(Budget(10**9)) as reservation:
        processor = FrameProcessor(StillOptions(**options), capacity, reservation)
        gc.collect(0)
        return_free_memory()
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before = _status_bytes("VmRSS")
        _adapt_reply(processor, FrameRequest(data, Settings()), as_json)
        return _status_bytes("VmHWM") - before, reservation._peak
