"""A fresh process that may run on only so many cores. The engine splits a frame over those that it is given."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from ..figures import CannotMeasureError


def usable_cores() -> list[int]:
    if not hasattr(os, "sched_getaffinity"):
        raise CannotMeasureError("this needs Linux, which can hold a process to chosen cores")
    return sorted(os.sched_getaffinity(0))


def on_cores(count: int) -> ProcessPoolExecutor:
    cores = usable_cores()
    if len(cores) < count:
        raise CannotMeasureError(f"this needs {count} cores")
    # Systems number a core's second hardware thread either next to it or half way on. The first and the last are never
    # such a pair on a machine of two cores or more.
    chosen = [cores[0], *cores[:0:-1]][:count]
    return ProcessPoolExecutor(1, get_context("spawn"), _confine, (chosen,))


def _confine(cores: list[int]) -> None:
    os.sched_setaffinity(0, cores)
