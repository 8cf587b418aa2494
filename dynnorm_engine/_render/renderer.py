"""Writes a frame's result, band by band."""

import numpy as np

from .._denoise.bands import Bands
from .._frames.frame import Frame
from .._frames.pixels import Pixels
from .._runtime.interrupt import checkpoint
from .._runtime.threads import band_rows, over_rows
from .._runtime.workspace import Workspace
from .._tone.tone_map import CurveMap, Lift, PaperMap, ToneMap
from .chroma import apply_grade, grade_parameters
from .luma import apply_lift, apply_stretch, lift_parameters, stretch_parameters
from .maps import widened
from .paper import render_paper


def render(bands: Bands, tone_map: ToneMap, out: Frame, space: Workspace) -> None:
    if tone_map is None:
        out.copy_from(bands.frame)
    elif isinstance(tone_map, PaperMap):
        assert isinstance(bands.frame, Pixels)
        assert isinstance(out, Pixels)
        render_paper(bands.frame.rows, out.channels, *tone_map, out.writable_rows)
    else:
        _render_curves(bands, tone_map, out, space)


def _render_curves(bands: Bands, tone_map: CurveMap, out: Frame, space: Workspace) -> None:
    (frame, denoised), curve = bands, tone_map.luma
    if isinstance(curve, Lift):
        apply_curve, (scales, constants) = apply_lift, lift_parameters(curve, frame.to_rgb, frame.number)
    else:
        apply_curve, (scales, constants) = apply_stretch, stretch_parameters(curve, frame.to_rgb)
    maps = widened(curve.maps, scales, frame.width, frame.number, space)
    grade = grade_parameters(tone_map.chroma, frame.to_rgb, denoised.chroma_noise if denoised else 0)

    def render_rows(start: int, stop: int) -> None:
        own = space.for_span(frame.size)
        for first, luma, chroma, source_chroma in bands.read(start, stop, own):
            checkpoint()
            means = own.array("means", frame.number, 3, len(luma) // 2, luma.shape[1] // 2)
            apply_curve(luma, chroma, first, frame.height, maps, constants, means)
            if len(chroma):
                apply_grade(means, chroma, source_chroma is not chroma, grade, source_chroma)
            out.write_band(first, luma, source_chroma, frame)

    over_rows(render_rows, frame.height, frame.size, band_rows(frame.width))


def mix_in(other: Pixels, share: float, out: Pixels) -> None:
    """Blend the colours of `other` into `out`."""
    height = band_rows(out.width)
    for top in range(0, out.height, height):
        theirs, ours = (each.pixels[top : top + height, :, :3] for each in (other, out))
        mixed = np.float32(share) * theirs + np.float32(1 - share) * ours
        ours[:] = np.minimum(mixed, 1) if out.white == 1 else np.rint(mixed)
