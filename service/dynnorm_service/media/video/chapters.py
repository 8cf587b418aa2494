"""A video's chapters, shifted and cut to the part that is taken."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from av.container import InputContainer, OutputContainer

# The time base of QuickTime's chapter track.
TICK = Fraction(1, 1000)


class Chapter(NamedTuple):
    start: Fraction
    end: Fraction
    """Like `start`, in seconds."""
    tags: dict[str, str]


def read_chapters(container: InputContainer, origin: Fraction, end: Fraction | None) -> Iterator[Chapter]:
    """The chapters that lie between these times of the source, cut to them and counted from `origin`."""
    for chapter in container.chapters():
        tick = chapter["time_base"] or TICK
        start, stop = max(origin, chapter["start"] * tick), chapter["end"] * tick
        stop = stop if end is None else min(stop, end)
        if stop > start:
            yield Chapter(start - origin, stop - origin, chapter["metadata"])


def write_chapters(container: OutputContainer, chapters: Iterable[Chapter]) -> None:
    container.set_chapters(
        [
            {"id": id, "start": round(start / TICK), "end": round(end / TICK), "time_base": TICK, "metadata": tags}
            for id, (start, end, tags) in enumerate(chapters, 1)
        ]
    )
