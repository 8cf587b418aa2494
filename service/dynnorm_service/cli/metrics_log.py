"""The file of `--metrics`: a line of JSON for each frame."""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from dynnorm_engine import Metrics

from ..pipeline.addresses import redact
from .targets import atomic_write, writing


class MetricsLog:
    """Writes whole lines to `file`, which it opens with the first. Errors name `path`."""

    def __init__(self, path: Path, file: Path, *, append: bool = False) -> None:
        self._path = path
        self._file = file
        self._append = append
        self._lines: TextIO | None = None

    def record(self, source: str, seq: int, timestamp: float, metrics: Metrics) -> None:
        line = {"source": redact(source), "seq": seq, "timestamp": timestamp, **metrics.model_dump(mode="json")}
        with writing(self._path):
            if self._lines is None:
                self._lines = self._open()
            self._lines.write(json.dumps(line) + "\n")

    def close(self) -> None:
        if self._lines:
            with writing(self._path):
                self._lines.close()

    def _open(self) -> TextIO:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        lines = self._file.open("a" if self._append else "w", encoding="utf-8", buffering=1)
        if self._append and lines.tell() and not _ends_with_newline(self._file):
            lines.write("\n")  # The last run was killed within a line.
        return lines


def _ends_with_newline(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) == b"\n"


class _NothingRecordedError(Exception):
    pass


@contextmanager
def open_metrics_log(path: Path | None, *, overwrite: bool) -> Iterator[MetricsLog | None]:
    """A run that adapts no frame leaves no file, which would replace a useful one or stand in the next run's way."""
    if path is None:
        yield None
        return
    with suppress(_NothingRecordedError), atomic_write(path, overwrite=overwrite) as partial:
        with closing(MetricsLog(path, partial)) as log:
            yield log
        if not partial.stat().st_size:
            raise _NothingRecordedError
