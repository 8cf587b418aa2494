"""One 4K stream on two cores against one."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cache, partial

from ..figures import Figure, milliseconds
from .child import on_cores
from .night import SIZES, night, streaming
from .turns import in_turns

DISTINCT_FRAMES = 4
FRAMES_A_TURN = 6
TURNS = 9


def measure() -> Iterator[Figure]:
    with on_cores(2) as two, on_cores(1) as one:
        for label, denoise in (("defaults", 1), ("`denoise=0`", 0)):
            ours, theirs = in_turns([partial(_turn_in, child, denoise) for child in (two, one)], TURNS)
            what = f"4K stream, {label}: two cores against one"
            yield Figure(what, theirs / ours, milliseconds(ours, theirs), (1.4, 1.9))


def _turn_in(child: Executor, denoise: float) -> float:
    return child.submit(_turn, denoise).result()


def _turn(denoise: float) -> float:
    next_frame = _stream(denoise)
    start = time.perf_counter()
    for _ in range(FRAMES_A_TURN):
        next_frame()
    return (time.perf_counter() - start) / FRAMES_A_TURN


@cache
def _stream(denoise: float) -> Callable[[], object]:
    return streaming(night(SIZES["4K"], DISTINCT_FRAMES), denoise=denoise)
