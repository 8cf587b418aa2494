"""Interlaced pictures, as camcorders and older recorders make them, to whole ones."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

import av
from av.filter import Graph

from .decoder import Decoded


def deinterlace(frames: Iterable[Decoded]) -> Iterator[Decoded]:
    """One picture for each that came, at the same time. Progressive ones pass untouched."""
    for (interlaced, *_), run in groupby(frames, _form):
        yield from (_filter if interlaced else iter)(run)


def _form(frame: Decoded) -> tuple[bool, int, int, str]:
    picture = frame.picture
    return picture.interlaced_frame, picture.width, picture.height, picture.format.name


def _filter(frames: Iterator[Decoded]) -> Iterator[Decoded]:
    first = next(frames)
    picture, graph = first.picture, Graph()
    source = graph.add(
        "buffer", f"video_size={picture.width}x{picture.height}:pix_fmt={picture.format.name}:time_base=1/1"
    )
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink")).configure()
    waiting: deque[Decoded] = deque()
    for frame in chain([first], frames, [None]):
        if frame:
            waiting.append(frame)
        graph.vpush(frame.picture if frame else None)
        while waiting:
            try:
                whole = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                break
            yield waiting.popleft()._replace(picture=whole)
