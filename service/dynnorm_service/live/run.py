"""A live run: reading, adapting and writing on a thread each, with only the newest frame waiting between them."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import closing
from threading import Event, Thread
from typing import Protocol

from .shots import Newest, Shot

POLL_SECONDS = 0.05
# How long --duration waits for a source that is late or away.
OVERTIME_SECONDS = 2.0
# A stage that is stuck in the network or in a full pipe is left behind after this.
FINISH_SECONDS = 5.0
LEAVE_SECONDS = 0.5
# Timestamps jitter, and a frame that comes a little early is still the one that is due.
EARLY_SECONDS = 0.002


class Target(Protocol):
    def write(self, shot: Shot) -> bool:
        """False once nobody is reading."""

    def close(self, *, interrupted: bool) -> None: ...


class Run:
    def __init__(self, *, duration: float | None, fps: float | None) -> None:
        self.stop = Event()
        self._ready = Event()
        self._interrupted = False
        self._duration = duration or math.inf
        self._interval = 1 / fps if fps else 0.0
        self._deadline = math.inf
        self._captured, self._adapted = Newest(), Newest()
        self._failures: list[Exception] = []

    def interrupt(self) -> None:
        """Takes no lock, so a signal handler may call it."""
        self._interrupted = True

    def carry(
        self,
        source: Generator[Shot, None, None],
        adapt: Callable[[Newest, Callable[[Shot], None], Callable[[], None]], None],
        target: Target,
    ) -> None:
        """Run to the end, and raise the first failure. The source is opened once `adapt` calls its last argument."""
        reader = self._start(lambda: self._read(source), self._captured.close)
        adapter = self._start(lambda: adapt(self._captured, self._adapted.put, self._ready.set), self._adapted.close)
        writer = self._start(lambda: self._write(target), self.stop.set)
        try:
            while not (self._interrupted or self.stop.is_set() or time.monotonic() > self._deadline):
                if not reader.is_alive():
                    adapter.join(FINISH_SECONDS)
                    break
                time.sleep(POLL_SECONDS)
        finally:
            self.stop.set()
            self._ready.set()
            self._captured.close()
            adapter.join(LEAVE_SECONDS)
            self._adapted.close()
            writer.join(FINISH_SECONDS if self._interrupted else 2 * FINISH_SECONDS)
            reader.join(LEAVE_SECONDS)
        if self._failures:
            raise self._failures[0]

    def _start(self, work: Callable[[], None], afterwards: Callable[[], None]) -> Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self._failures.append(error)
            finally:
                afterwards()

        thread = Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _read(self, source: Generator[Shot, None, None]) -> None:
        self._ready.wait()
        held, due = Newest(), 0.0
        with closing(source):
            for shot in source:
                if shot.time >= self._duration:
                    return
                self._deadline = time.monotonic() + self._duration - shot.time + OVERTIME_SECONDS
                held.put(shot)  # It gathers the sound of the frames that --fps leaves out.
                if shot.time >= due - EARLY_SECONDS:
                    due = max(due, shot.time - self._interval / 2) + self._interval
                    self._captured.put(held.take() or shot)

    def _write(self, target: Target) -> None:
        try:
            while (shot := self._adapted.take()) and target.write(shot):
                pass
        except Exception as error:
            self._failures.append(error)  # Before a second failure, from closing, can hide it.
        target.close(interrupted=self._interrupted or bool(self._failures))
