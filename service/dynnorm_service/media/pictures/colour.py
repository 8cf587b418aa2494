"""Colour management, for when an ICC profile cannot simply be copied from the input to the result."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import cv2
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..depth import bands, rescale, to_integers, white_of
from ..transfer import HLG, PQ, hdr_light
from .alpha import standard_channels
from .picture import Picture

# The code points of ITU-T H.273, by which HEIC, AVIF and PNG may name their colours. Primaries are x, y of R, G, B.
BT709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
WIDE_PRIMARIES = {9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046), 12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)}
D65 = (0.3127, 0.3290)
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
    """Wide primaries become a profile, which other formats can hold, and PQ or HLG becomes linear light."""
    if transfer in (PQ, HLG):
        pixels = _linear_light(to_integers(picture.pixels), WIDE_PRIMARIES.get(primaries, BT709), transfer)
        return replace(picture, pixels=pixels, linear=True, icc_profile=None, png_chunks=())
    if picture.icc_profile or primaries not in WIDE_PRIMARIES or picture.pixels.ndim == 2:
        return picture
    signal = np.linspace(0, 1, 1024)
    curve = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4).astype(np.float32)
    corners = np.column_stack((np.reshape(WIDE_PRIMARIES[primaries], (3, 2)), np.ones(3))).ravel().tolist()
    profile = imagecodecs.cms_profile("rgb", whitepoint=(*D65, 1), primaries=corners, transferfunction=curve)
    return replace(picture, icc_profile=profile)


def _linear_light(pixels: NDArray[Any], primaries: tuple[float, ...], transfer: int) -> NDArray[Any]:
    """In sRGB's primaries, with diffuse white at 1."""
    curve = hdr_light(np.linspace(0, 1, white_of(pixels) + 1), transfer) / DIFFUSE_WHITE[transfer]
    light: NDArray[Any] = curve.astype(np.float32)[pixels]
    if light.ndim == 3:
        matrix = np.linalg.solve(_to_xyz(BT709), _to_xyz(primaries))
        for row in light:
            row[:, :3] = np.maximum(row[:, :3] @ matrix.T, 0)
        light[..., 3:] = pixels[..., 3:] / white_of(pixels)
    return light


def _to_xyz(primaries: tuple[float, ...]) -> NDArray[Any]:
    x, y = np.reshape((*primaries, *D65), (4, 2)).T
    columns = np.array([x / y, np.ones(4), (1 - x - y) / y])
    matrix: NDArray[Any] = columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3])
    return matrix
