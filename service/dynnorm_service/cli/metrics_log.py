"""The file of `--metrics`: a line of JSON for each frame."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from dynnorm_engine import Metrics

from .targets import whole_file, writing


class MetricsLog:
    def __init__(self, path: Path, file: TextIO) -> None:
        self._path = path
        self._file = file

    def record(self, source: Path, seq: int, timestamp: float, metrics: Metrics) -> None:
        line = {"source": str(source), "seq": seq, "timestamp": timestamp, **metrics.model_dump(mode="json")}
        with writing(self._path):
            print(json.dumps(line), file=self._file)


class _NothingRecordedError(Exception):
    pass


@contextmanager
def open_metrics_log(path: Path, *, overwrite: bool) -> Iterator[MetricsLog]:
    """A run that adapts no frame leaves no file, which would replace a useful one or stand in the next run's way."""
    with suppress(_NothingRecordedError), whole_file(path, overwrite=overwrite) as partial:
        with writing(path), partial.open("w", encoding="utf-8") as file:
            yield MetricsLog(path, file)
        if not partial.stat().st_size:
            raise _NothingRecordedError
