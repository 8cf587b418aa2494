"""Deinterlacing, for the video of camcorders and older recorders."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

import av
from av.filter import Graph

from .decoder import DecodedFrame


def deinterlace(frames: Iterable[DecodedFrame]) -> Iterator[DecodedFrame]:
    """One frame out for each frame in, with the same timestamp. Progressive frames pass untouched."""
    for (interlaced, *_), run in groupby(frames, _format_of):
        yield from (_filter if interlaced else iter)(run)


def _format_of(decoded: DecodedFrame) -> tuple[bool, int, int, str]:
    frame = decoded.frame
    return frame.interlaced_frame, frame.width, frame.height, frame.format.name


def _filter(frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
    first = next(frames)
    (_, width, height, pixel_format), graph = _format_of(first), Graph()
    source = graph.add("buffer", f"video_size={width}x{height}:pix_fmt={pixel_format}:time_base=1/1")
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink")).configure()
    pending: deque[DecodedFrame] = deque()
    for decoded in chain([first], frames, [None]):
        if decoded:
            pending.append(decoded)
        graph.vpush(decoded.frame if decoded else None)
        while pending:
            try:
                progressive = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                break
            yield pending.popleft()._replace(frame=progressive)
