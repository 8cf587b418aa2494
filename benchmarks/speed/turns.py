"""Timing rivals in turns, so that a change in the machine's pace meets them alike."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from statistics import median

# Does one turn's work, and returns the seconds that count.
Side = Callable[[], float]


def in_turns(sides: Sequence[Side], turns: int, warm_up: int = 1) -> list[float]:
    """Each side's median, without its first `warm_up` turns."""
    taken = [[side() for side in sides] for _ in range(warm_up + turns)]
    return [median(seconds) for seconds in zip(*taken[warm_up:], strict=True)]


def on_one_thread(work: Callable[[], object]) -> Side:
    """The longer of the elapsed time and the processor's, so that a second thread would gain nothing."""

    def side() -> float:
        processor, start = time.process_time(), time.perf_counter()
        work()
        return max(time.perf_counter() - start, time.process_time() - processor)

    return side


def command(*words: object) -> Side:
    """The processor time of a program, from its start to its end."""

    def side() -> float:
        start = _time_of_children()
        ended = subprocess.run([str(word) for word in words], stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if ended.returncode:
            raise RuntimeError(f"{' '.join(ended.args)} failed: {ended.stderr}")
        return _time_of_children() - start

    return side


def _time_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system
