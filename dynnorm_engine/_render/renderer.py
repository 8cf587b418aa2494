"""Writes a frame's result. One loop reads a pair of rows, finishes denoising it, applies the curves, and writes it."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._denoise.finest import LEAD_PAIRS, Denoised, FinestLevel
from .._frames.access import access
from .._frames.frame import Frame
from .._frames.layout import RESULT_WHITE, WHITE, Layout, Storage
from .._frames.pixels import Pixels
from .._runtime.arrays import halved
from .._runtime.threads import over_rows
from .._simd.flow import Index, loop, when
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import LANES, clamp
from .._tone.tone_map import CurveMap, Grade, Lift, PaperMap, Stretch, ToneMap
from .chroma import Grader
from .luma import LiftCurve, StretchCurve
from .maps import Columns, Maps, columns
from .paper import render_paper

_CURVES: dict[type, Any] = {Lift: LiftCurve, Stretch: StretchCurve}
# `mix_in` takes about this many pixels at a time, which bounds its memory.
_MIXED_PIXELS = 1 << 17


def render(frame: Frame, denoised: Denoised | None, tone_map: ToneMap, out: Frame) -> None:
    if tone_map is None:
        out.copy_from(frame)
    elif isinstance(tone_map, PaperMap):
        assert isinstance(frame, Pixels)
        assert isinstance(out, Pixels)
        render_paper(frame.rows, out.channels, *tone_map, out.writable_rows)
    else:
        _render_curves(frame, denoised, tone_map, out)


def _render_curves(frame: Frame, denoised: Denoised | None, tone_map: CurveMap, out: Frame) -> None:
    curve, grade, _ = tone_map
    given = (
        frame.storage,
        denoised,
        curve,
        grade,
        columns(frame.width, curve.maps.shape[2], frame.layout.deep),
        out.storage,
    )
    render_pairs = partial(_render_pairs, *given, layout=frame.layout, variant=(type(curve).__name__, bool(denoised)))
    over_rows(render_pairs, halved(frame.height), frame.size)


@traced
def _render_pairs(
    storage: Storage,
    denoised: Denoised | None,
    tone_curve: Lift | Stretch,
    grade: Grade,
    across: Columns,
    out: Storage,
    start: Index,
    stop: Index,
    *,
    layout: Layout,
    variant: object,
) -> None:
    """`variant` names all that the types of the arguments depend on."""
    height, deep = cast(Memory, storage.planes[0]).shape[0], layout.deep
    frame, result = access(storage, layout), access(out, layout, grade.dimming)
    curve = _CURVES[type(tone_curve)](tone_curve, deep)
    maps = Maps(cast(Memory, tone_curve.maps), curve.scalings, across, height, deep)
    grader = Grader(grade, storage.to_rgb, result.unit_gain, deep)
    finest = FinestLevel(storage, layout, denoised, (height + 1) // 2, maps.quads) if denoised else None
    for pair in loop(start - LEAD_PAIRS if finest else start, stop):
        if finest:
            finest.advance(pair)
        with when(pair > start - 1):
            maps.advance(pair, pair.equals(start))
            frame.fetch(2 * pair, 2 * pair + 1)
            result.seek(2 * pair, 2 * pair + 1)
            for quad in loop(0, maps.quads, LANES):
                own = frame.read(quad)
                luma, coarse = finest.read(quad) if finest else (own.legal_luma, own.means[1:])
                before = clamp(luma, WHITE) if finest else luma
                if not layout.has_chroma:
                    result.write(quad, curve(before, maps.read(quad), RESULT_WHITE), [], 0, None)
                    continue
                excess = frame.half_excess(*coarse)
                after = curve(before, maps.read(quad), grader.ceiling(excess, tone_curve.saturation_margin))
                gain, chroma = grader.gain(before, after, excess), own.chroma
                if denoised:
                    chroma = [
                        grader.denoised(*both, gain, denoised.chroma_noise) for both in zip(chroma, coarse, strict=True)
                    ]
                result.write(quad, after, grader.unlit(chroma, before), gain, own.alpha)
            result.commit()


def mix_in(other: Pixels, share: float, out: Pixels) -> None:
    """Blend the colours of `other` into `out`."""
    height = _MIXED_PIXELS // out.width + 1
    for top in range(0, out.height, height):
        theirs, ours = (each.pixels[top : top + height, :, :3] for each in (other, out))
        mixed = np.float32(share) * theirs + np.float32(1 - share) * ours
        ours[:] = np.minimum(mixed, 1) if out.white == 1 else np.rint(mixed)
