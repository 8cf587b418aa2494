"""A `dynnorm serve` process on loopback, and what it uses."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
import psutil

# With an empty cache the kernels are compiled first.
READY_TIMEOUT_SECONDS = 180


@dataclass(frozen=True)
class Server:
    url: str
    process: psutil.Process

    @property
    def stream_url(self) -> str:
        return self.url.replace("http", "ws", 1) + "/v1/stream"

    def mebibytes(self) -> float:
        return self.process.memory_info().rss / 2**20

    def cpu_seconds(self) -> float:
        times = self.process.cpu_times()
        return times.user + times.system


@contextmanager
def serving(*flags: str) -> Iterator[Server]:
    """A ready server with these flags, and otherwise the defaults."""
    command = [sys.executable, "-m", "dynnorm_service", "serve", "--port", "0", *flags]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DYNNORM_")}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            _, found, address = process.stdout.readline().strip().partition("http://")
            if not found:
                raise RuntimeError("The server did not start.")
            _wait_until_ready(found + address)
            yield Server(found + address, psutil.Process(process.pid))
        finally:
            process.kill()


def _wait_until_ready(url: str) -> None:
    deadline = time.monotonic() + READY_TIMEOUT_SECONDS
    with httpx.Client(timeout=READY_TIMEOUT_SECONDS, trust_env=False) as client:
        while (response := client.get(f"{url}/readyz")).status_code == 503 and time.monotonic() < deadline:
            time.sleep(0.1)
        response.raise_for_status()
