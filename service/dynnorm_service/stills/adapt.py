"""Decode, shrink, adapt, compare and encode. The caller supplies the function that adapts pixels."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import dynnorm_engine
from dynnorm_engine import Metrics, Settings, YuvFrame

from ..media.pictures import (
    Picture,
    decode_picture,
    encode_picture,
    jpeg_planes,
    probe_size,
    recognize_picture,
    shrunk,
    xmp,
)
from ..media.pictures.losses import warnings_for
from ..media.yuv import suits_planes
from .levels import settings_for, with_display_gamma

Timed = Callable[[Literal["decode", "encode"]], AbstractContextManager[object]]


class StillOptions(NamedTuple):
    format: str | None = None
    quality: int | None = None
    max_size: int | None = None
    compare: bool = False  # Put the input on the left of the result.


class AdaptedStill(NamedTuple):
    data: bytes
    metrics: Metrics
    media_type: str | None = None
    warnings: tuple[str, ...] = ()


def adapt_still(
    data: bytes,
    settings: Settings,
    options: StillOptions,
    adapt: Callable[[NDArray[Any], Settings], tuple[NDArray[Any], Metrics]],
    *,
    check_size: Callable[[int, int], None] | None = None,
    timed: Timed = nullcontext,
) -> AdaptedStill:
    """`check_size` is as for `decode_picture`, and `timed` wraps decoding and encoding."""
    with timed("decode"):
        picture, settings = read_still(data, settings, options, check_size)
    pixels, metrics = adapt(picture.pixels, settings)
    # Rebinding the name frees the input's pixels before the encoder allocates.
    picture = with_result(picture, pixels, settings, compare=options.compare)
    with timed("encode"):
        encoded = encode_picture(picture, options.format, options.quality)
    return AdaptedStill(encoded.data, metrics, encoded.media_type, encoded.warnings)


def read_still(
    data: bytes, settings: Settings, options: StillOptions, check_size: Callable[[int, int], None] | None
) -> tuple[Picture, Settings]:
    """The picture as it is to be adapted, and the settings that it implies."""
    picture = shrunk(decode_picture(data, check_size), options.max_size)
    settings = settings_for(picture, settings)
    return with_display_gamma(picture, settings, options.format), settings


def read_jpeg_planes(
    data: bytes, settings: Settings, options: StillOptions, check_size: Callable[[int, int], None], timed: Timed
) -> jpeg_planes.JpegPlanes | None:
    """None unless it is an ordinary JPEG that can stay in planes."""
    if recognize_picture(data) != "jpeg" or options.max_size or options.compare or not suits_planes(settings):
        return None
    check_size(*probe_size(data))
    if (header := jpeg_planes.ordinary_header(data)) is None:
        return None
    with timed("decode"):
        return jpeg_planes.decode(data, header)


def adapt_jpeg_planes(
    data: bytes,
    settings: Settings,
    options: StillOptions,
    adapt: Callable[[YuvFrame, Settings], tuple[YuvFrame, Metrics]],
    *,
    check_size: Callable[[int, int], None],
    timed: Timed,
) -> AdaptedStill | None:
    """Like `adapt_still` and faster, from an ordinary JPEG to a JPEG. It gives None for anything else."""
    if options.format not in (None, "jpeg") or not jpeg_planes.can_encode(options.quality):
        return None
    if (picture := read_jpeg_planes(data, settings, options, check_size, timed)) is None:
        return None
    image, metrics = adapt(picture.image, settings)
    picture = picture._replace(image=image)
    with timed("encode"):
        data = jpeg_planes.encode(picture, options.quality)
    return AdaptedStill(data, metrics, "image/jpeg", warnings_for(picture.tags.metadata))


def with_result(picture: Picture, adapted: NDArray[Any], settings: Settings, *, compare: bool) -> Picture:
    """The adapted pixels with the input's metadata. `compare` adds the input on the left, as a viewer shows it."""
    if not compare:
        return replace(picture, pixels=adapted)
    before = picture.pixels
    if settings.linear or before.dtype.kind == "f":
        before = dynnorm_engine.adapt(before, Settings(strength=0, linear=settings.linear)).image
    if before.dtype != adapted.dtype:
        before = np.asarray(np.rint(before * np.iinfo(adapted.dtype).max), adapted.dtype)
    metadata = xmp.without(picture.metadata, xmp.PROJECTION | xmp.REGIONS)
    return replace(picture, pixels=np.hstack([before, adapted]), metadata=metadata)
