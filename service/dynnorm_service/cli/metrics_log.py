"""The file of `--metrics`: a line of JSON for each frame."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from dynnorm_engine import Metrics

from ..pipeline.addresses import redact
from .targets import atomic_write, writing


class MetricsLog:
    """Writes whole lines to `file`, which it opens with the first. Errors name `path`."""

    def __init__(self, path: Path, file: Path) -> None:
        self._path = path
        self._file = file
        self._lines: TextIO | None = None

    def record(self, source: str, seq: int, timestamp: float, metrics: Metrics) -> None:
        line = {"source": redact(source), "seq": seq, "timestamp": timestamp, **metrics.model_dump(mode="json")}
        with writing(self._path):
            if self._lines is None:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                self._lines = self._file.open("w", encoding="utf-8", buffering=1)
            self._lines.write(json.dumps(line) + "\n")

    def close(self) -> None:
        if self._lines:
            with writing(self._path):
                self._lines.close()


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
