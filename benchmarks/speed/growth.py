"""The time for each pixel of a single picture, from 720p to 100 megapixels, on one core."""

from collections.abc import Iterator
from functools import partial
from math import prod

from dynnorm_engine import adapt

from ..figures import Figure, milliseconds, rounded
from .child import on_cores
from .night import SIZES, night
from .turns import in_turns, on_one_thread

NAMES = ("720p", "1080p", "4K", "24 megapixels", "100 megapixels")
TURNS = 3
# Nine times the pixels may take eleven times as long, which leaves room for noise in the timing. The goal is eight.
BOUNDS = (11 / 9, 8 / 9)


def measure() -> Iterator[Figure]:
    with on_cores(1) as child:
        times = child.submit(_times).result()
    paces = [seconds / prod(SIZES[name]) for name, seconds in zip(NAMES, times, strict=True)]
    for name, seconds, pace in zip(NAMES, times, paces, strict=True):
        cells = (*milliseconds(seconds), f"{rounded(1e9 * pace)} ns")
        yield Figure(name, pace / paces[0], cells, None if name == NAMES[0] else BOUNDS)


def _times() -> list[float]:
    return in_turns([on_one_thread(partial(adapt, night(SIZES[name], 1)[0])) for name in NAMES], TURNS)
