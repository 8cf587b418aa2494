"""Where a run's results go: the targets, the metrics, and what the user is told."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dynnorm_engine import Metrics

from .errors import describe
from .metrics_log import MetricsLog
from .plan import Target
from .targets import atomic_write, writing
from .terminal import say


@dataclass
class Reporter:
    log: MetricsLog | None
    overwrite: bool
    failures: int = 0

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

    def warn(self, name: str, warnings: Iterable[str]) -> None:
        """These leave the exit status as it is."""
        for warning in warnings:
            say(f"{name}: {warning}")

    def record(self, name: str, seq: int, timestamp: float, metrics: Metrics) -> None:
        if self.log:
            self.log.record(name, seq, timestamp, metrics)

    def write(self, name: str, targets: Iterable[Target], pictures: Mapping[str, bytes]) -> bool:
        """Give each target the picture in its format, going on past those that fail. Returns whether any has it."""
        written = False
        for target in targets:
            with self.attempt(name):
                if isinstance(target.file, Path):
                    with atomic_write(target.file, overwrite=self.overwrite) as partial, writing(target.file):
                        partial.write_bytes(pictures[target.format])
                else:
                    target.file.write(pictures[target.format])
                written = True
        return written
