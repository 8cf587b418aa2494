"""From decoded frames to those that a player shows: fields are woven, frames deinterlaced, and borders cropped."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain, groupby

import av
from av.filter import Graph

from .decoder import DecodedFrame
from .geometry import Margins

# No frame has pixels this narrow, so such a ratio is that of a field's.
MAX_FIELD_ASPECT = 0.7


def is_field(frame: av.VideoFrame, video: av.VideoStream) -> bool:
    """HEVC codes interlaced video only as separate fields, and FFmpeg gives each as a frame of half the height."""
    return frame.interlaced_frame and video.codec_context.name == "hevc"


def woven_aspect(stated: Fraction | None) -> Fraction | None:
    """The pixel aspect ratio of frames that are woven from fields. Some encoders state that of the fields."""
    return stated and stated * (2 if stated < MAX_FIELD_ASPECT else 1)


def weave(frames: Iterable[DecodedFrame], video: av.VideoStream) -> Iterator[DecodedFrame]:
    """An interlaced frame for each pair of fields. Whole frames pass untouched."""
    for (are_fields, _), run in groupby(frames, lambda each: (is_field(each.frame, video), _format_of(each))):
        yield from (_woven if are_fields else iter)(run)


def _woven(fields: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
    held: tuple[DecodedFrame, bool] | None = None
    for field in fields:
        # Only a filter can tell the parity.
        is_top = bool([*_filter("select", "eq(interlace_type,TOPFIRST)", iter([field]))])
        if held and held[1] != is_top:
            yield _pair(*held, field)
            held = None
            continue
        if held:  # Its partner is missing.
            yield _pair(*held, held[0])
        held = field, is_top
    if held:
        yield _pair(*held, held[0])


def _pair(first: DecodedFrame, is_top: bool, second: DecodedFrame) -> DecodedFrame:
    [woven] = _filter("weave", "top" if is_top else "bottom", iter([first, second]))
    return woven._replace(end=second.end)


def deinterlace(frames: Iterable[DecodedFrame]) -> Iterator[DecodedFrame]:
    """One frame out for each frame in, with the same timestamp. Progressive frames pass untouched."""
    for (interlaced, *_), run in groupby(frames, _format_of):
        yield from (partial(_filter, "bwdif", "mode=send_frame") if interlaced else iter)(run)


def crop(frames: Iterable[DecodedFrame], margins: Margins) -> Iterator[DecodedFrame]:
    """Margins that leave nothing of a frame, or reach outside it, are ignored."""
    for (_, width, height, _), run in groupby(frames, _format_of):
        width, height = width - margins.left - margins.right, height - margins.top - margins.bottom
        box = f"{width}:{height}:{margins.left}:{margins.top}:exact=1"
        applies = any(margins) and min(margins) >= 0 and min(width, height) > 0
        yield from (partial(_filter, "crop", box) if applies else iter)(run)


def _format_of(decoded: DecodedFrame) -> tuple[bool, int, int, str]:
    frame = decoded.frame
    return frame.interlaced_frame, frame.width, frame.height, frame.format.name


def _filter(name: str, arguments: str, frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
    """Each result gets the times of the earliest frame that has not had one."""
    first = next(frames)
    (_, width, height, pixel_format), graph = _format_of(first), Graph()
    source = graph.add("buffer", f"video_size={width}x{height}:pix_fmt={pixel_format}:time_base=1/1")
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    pending: deque[DecodedFrame] = deque()
    for decoded in chain([first], frames, [None]):
        if decoded:
            pending.append(decoded)
        graph.vpush(decoded.frame if decoded else None)
        while pending:
            try:
                filtered = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                break
            yield pending.popleft()._replace(frame=filtered)
