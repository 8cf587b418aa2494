"""Colour management, for when an ICC profile cannot simply be copied from the input to the result."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import cv2
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..depth import bands, rescale, to_integers, white_of
from ..transfer import HLG, PQ, hdr_light
from ..video.colour import Colour
from .alpha import standard_channels
from .picture import Picture

# The code points of ITU-T H.273, by which video, HEIC, AVIF and PNG name their colours.
# Primaries are x and y of red, green, blue and white.
D65, ILLUMINANT_C = (0.3127, 0.3290), (0.310, 0.316)
BT709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, *D65)
OTHER_PRIMARIES = {
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, *ILLUMINANT_C),  # NTSC of 1953.
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *D65),  # PAL.
    6: (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *D65),  # NTSC.
    7: (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *D65),  # SMPTE 240M.
    8: (0.681, 0.319, 0.243, 0.692, 0.145, 0.049, *ILLUMINANT_C),  # Film.
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, *D65),  # BT.2020.
    11: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.314, 0.351),  # DCI-P3.
    12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, *D65),  # Display P3.
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *D65),  # EBU 3213.
}
# From XYZ to the cone responses in which one white is adapted to another.
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
# Diffuse white by ITU-R BT.2408, as a share of each curve's peak: 203 of 10,000 nits, and a signal of 75%.
DIFFUSE_WHITE = {PQ: 0.0203, HLG: 0.265}
# A PNG with a gamma between these is meant for an ordinary display, and is shown as sRGB.
SRGB_GAMMAS = (0.43, 0.48)


def cmyk_to_srgb(inks: NDArray[Any], profile: bytes | None) -> NDArray[Any]:
    """CMYK as sRGB of the same depth, through the profile if it is usable."""
    if profile and (shown := _through_profile(inks, profile, "cmyk")) is not None:
        return shown
    white = white_of(inks)
    shown = np.empty_like(inks[..., :3])
    for source, target in zip(inks, shown, strict=True):
        light = (white - source[:, :3]) * (1 - source[:, 3:] / white)
        target[:] = light if white == 1 else np.rint(light)
    return shown


def lab_to_srgb(lab: NDArray[Any]) -> NDArray[Any]:
    """TIFF's CIELAB, whose a and b are signed, as sRGB of the same depth."""
    shown = np.empty(lab.shape, np.min_scalar_type(white_of(lab)))
    for rows in bands(lab):
        values = lab[rows].view(f"i{lab.itemsize}") / np.float32(256 ** (lab.itemsize - 1))
        values[..., 0] = lab[rows, :, 0] * np.float32(100 / white_of(lab))
        shown[rows] = rescale(cv2.cvtColor(values.astype(np.float32), cv2.COLOR_Lab2RGB), 1, white_of(lab))
    return shown


def without_mismatched_profile(picture: Picture) -> Picture:
    """For a format that has no grey with alpha, where a grey profile would be attached to RGBA pixels."""
    return in_srgb(picture) if picture.has_grey_profile and picture.pixels.ndim == 3 else picture


def in_srgb(picture: Picture) -> Picture:
    """The same colours with no profile, for a format that cannot hold it."""
    if not picture.icc_profile:
        return without_png_gamma(picture)
    pixels = np.atleast_3d(to_integers(picture.pixels))
    colour, space = (pixels[..., :1], "gray") if picture.has_grey_profile else (pixels[..., :3], "rgb")
    shown = _through_profile(standard_channels(colour), picture.icc_profile, space)
    if shown is None:
        return replace(picture, icc_profile=None)
    return replace(picture, pixels=np.dstack((shown, pixels[..., 3:])), icc_profile=None)


def without_png_gamma(picture: Picture) -> Picture:
    """The same light in sRGB, for a format that cannot say a PNG's own gamma. Any other colour chunk overrides that."""
    chunks = dict(picture.png_chunks)
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")[:4]) / 100_000
    if (
        picture.icc_profile
        or {b"sRGB", b"cICP"} & chunks.keys()
        or not gamma
        or SRGB_GAMMAS[0] < gamma < SRGB_GAMMAS[1]
    ):
        return picture
    pixels = np.atleast_3d(to_integers(picture.pixels)).copy()
    light = np.linspace(0, 1, white_of(pixels) + 1) ** (1 / gamma)
    curve = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    table = np.rint(white_of(pixels) * curve).astype(pixels.dtype)
    for rows in bands(pixels):
        pixels[rows, :, :3] = table[pixels[rows, :, :3]]
    return replace(picture, pixels=pixels.reshape(picture.pixels.shape), png_chunks=())


def _through_profile(pixels: NDArray[Any], profile: bytes, space: str) -> NDArray[Any] | None:
    # A faulty profile is no reason to refuse good pixels.
    with suppress(imagecodecs.CmsError, ValueError):
        srgb = imagecodecs.cms_profile("srgb")
        return imagecodecs.cms_transform(
            np.ascontiguousarray(pixels), profile, srgb, colorspace=space, outcolorspace="rgb"
        )
    return None


def with_code_points(picture: Picture, primaries: int, transfer: int) -> Picture:
    """Other primaries become a profile, which other formats can hold, and PQ or HLG becomes linear light."""
    if transfer in (PQ, HLG):
        pixels = _linear_light(to_integers(picture.pixels), OTHER_PRIMARIES.get(primaries, BT709), transfer)
        return replace(picture, pixels=pixels, linear=True, icc_profile=None, png_chunks=())
    if picture.icc_profile or primaries not in OTHER_PRIMARIES or picture.pixels.ndim == 2:
        return picture
    return replace(picture, icc_profile=_profile_of(primaries))


def from_video(pixels: NDArray[Any], format: str, colour: Colour) -> Picture:
    """A frame's RGB, with a profile unless its colours are sRGB's."""
    is_usable = colour.icc_profile and colour.icc_profile[16:20] == b"RGB "
    return Picture(pixels, format, colour.icc_profile if is_usable else _profile_of(colour.primaries))


@cache
def _profile_of(primaries: int) -> bytes | None:
    """An ICC profile with sRGB's curve, or None for sRGB's own primaries and for unknown ones."""
    if primaries not in OTHER_PRIMARIES:
        return None
    signal = np.linspace(0, 1, 1024)
    curve = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4).astype(np.float32)
    points = np.column_stack((np.reshape(OTHER_PRIMARIES[primaries], (4, 2)), np.ones(4))).ravel().tolist()
    profile = imagecodecs.cms_profile("rgb", whitepoint=points[9:], primaries=points[:9], transferfunction=curve)
    # Its header has the time at which it was made, and the same source should give the same file.
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def _linear_light(pixels: NDArray[Any], primaries: tuple[float, ...], transfer: int) -> NDArray[Any]:
    """In sRGB's primaries, with diffuse white at 1."""
    curve = hdr_light(np.linspace(0, 1, white_of(pixels) + 1), transfer) / DIFFUSE_WHITE[transfer]
    light: NDArray[Any] = curve.astype(np.float32)[pixels]
    if light.ndim == 3:
        to_srgb_primaries(light, primaries)
        light[..., 3:] = pixels[..., 3:] / white_of(pixels)
    return light


def to_srgb_primaries(light: NDArray[Any], primaries: Sequence[float]) -> None:
    """Convert linear RGB in place, so that its white stays white."""
    if light.ndim == 2 or np.allclose(primaries, BT709, atol=0.005):
        return
    with suppress(np.linalg.LinAlgError):  # Some programs write zeros for primaries that they do not know.
        matrix = np.linalg.solve(_to_cones(BT709), _to_cones(primaries))
        for row in light:
            with np.errstate(invalid="ignore", over="ignore"):
                row[:, :3] = np.maximum(row[:, :3] @ matrix.T, 0)


def _to_cones(primaries: Sequence[float]) -> NDArray[Any]:
    """From RGB to cone responses that are 1 for its white."""
    x, y = np.reshape(primaries, (4, 2)).T
    columns = BRADFORD @ np.array([x, y, 1 - x - y])
    matrix: NDArray[Any] = columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3]) / columns[:, 3:]
    return matrix
