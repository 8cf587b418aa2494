"""Where a run's results go: the targets, the metrics, and what the user is told."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from dynnorm_engine import Metrics

from .errors import describe
from .metrics_log import MetricsLog
from .plan import Job
from .targets import atomic_write, writing
from .terminal import say


@dataclass
class Reporter:
    log: MetricsLog | None
    overwrite: bool
    failures: int = 0
    hinted: bool = False

    def fail(self, name: str, error: Exception) -> None:
        say(f"{name}: {describe(error)}")
        self.failures += 1

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Report a failure of the block, and go on."""
        try:
            yield
        except Exception as error:
            self.fail(name, error)

    def hint(self, name: str, hint: str | None) -> None:
        """Only the first is given, since a folder from one camera would repeat it for each picture."""
        if hint and not self.hinted:
            say(f"{name}: {hint}")
            self.hinted = True

    def warn(self, name: str, warnings: Iterable[str]) -> None:
        """These leave the exit status as it is."""
        for warning in warnings:
            say(f"{name}: {warning}")

    def record(self, name: str, seq: int, timestamp: float, metrics: Metrics) -> None:
        if self.log:
            self.log.record(name, seq, timestamp, metrics)

    @contextmanager
    def open(self, job: Job) -> Iterator[Path | BinaryIO]:
        """What to write the job's result to. A file takes its name only if the block ends well."""
        if isinstance(job.target, Path):
            with atomic_write(job.target, overwrite=self.overwrite) as unfinished, writing(job.target):
                yield unfinished
        else:
            yield cast(BinaryIO, job.target)

    def write(self, job: Job, data: bytes) -> None:
        with self.open(job) as target:
            (target.write_bytes if isinstance(target, Path) else target.write)(data)
