import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dynnorm_engine._denoise import denoiser
from dynnorm_engine._runtime import threads
from tests.engine.scenes import clip, photograph, take

LARGE = threads.SPLIT_PIXELS + 1


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 3)


@pytest.mark.parametrize("settings", [{}, {"denoise": 0}, {"mode": "detail"}], ids=str)
def test_a_frame_split_over_cores_has_the_same_bits(settings, three_cores, monkeypatch):
    monkeypatch.setattr(denoiser, "SMALL_PIXELS", 0)
    frames = take(photograph(size=(150, 901)), 4)
    alone = clip(frames, **settings)
    monkeypatch.setattr(threads, "SPLIT_PIXELS", 0)
    np.testing.assert_array_equal(clip(frames, **settings), alone)


def test_idle_cores_help(three_cores):
    together, spans = threading.Barrier(3, timeout=30), []

    def work(start, stop):
        together.wait()
        spans.append((start, stop))

    with threads.counted_as_busy():
        threads.over_rows(work, 90, LARGE)
    assert sorted(spans) == [(start, min(start + 8, 90)) for start in range(0, 90, 8)]


def test_busy_cores_do_not_help(three_cores):
    used = set()
    with threads.counted_as_busy(), threads.counted_as_busy(), threads.counted_as_busy():
        threads.over_rows(lambda *_: used.add(threading.current_thread()), 90, LARGE)
    assert used == {threading.current_thread()}


def test_a_failure_in_any_part_reaches_the_caller_and_frees_the_cores(three_cores):
    with pytest.raises(ZeroDivisionError), threads.counted_as_busy():
        threads.over_rows(lambda start, stop: 1 // (stop - 90), 90, LARGE)
    assert threads._workers.working == 0


def test_a_part_is_waited_for_though_its_thread_could_not_be_started(three_cores, monkeypatch):
    """The pool queues a task before it fails to start a thread for it, so an older thread may still take it."""
    began, caller, done = threading.Event(), threading.current_thread(), []

    def submit(*task):
        older.submit(*task)
        assert began.wait(30)
        raise RuntimeError("can't start new thread")

    def work(start, stop):
        if threading.current_thread() is not caller:
            began.set()
            time.sleep(0.2)
        done.extend(range(start, stop))

    monkeypatch.setattr(threads._workers.pool, "submit", submit)
    with ThreadPoolExecutor(1) as older:
        threads.over_rows(work, 90, LARGE)
        assert sorted(done) == list(range(90))


def test_a_task_that_no_thread_takes_does_not_keep_the_frame(three_cores, monkeypatch):
    queued, frame = [], np.zeros(90)

    def submit(*task):
        queued.append(task)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads._workers.pool, "submit", submit)
    threads.over_rows(lambda start, stop, rows=frame: rows[start:stop].fill(1), 90, LARGE)
    assert queued
    assert frame.all()
    watched = weakref.ref(frame)
    del frame
    assert watched() is None
