"""Publishing to an RTSP address, across the server's freezes and reboots."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread

import av

from ..platforms import own_process_group
from . import relay
from .backoff import Backoff
from .encoder import PROMPT_MUXING, Encoder, Encoding
from .pipes import Pipe
from .shots import Shot

FAREWELL_SECONDS = 2.0
# The index would grow in our memory for weeks, and the list of syncpoints in the relay's.
NUT_OPTIONS = PROMPT_MUXING | {"write_index": "0", "syncpoints": "none", "strict": "experimental"}


class _Connection:
    """One relay process, and an encoder of its own so that it begins with a keyframe."""

    def __init__(self, address: str, first: Shot, encoding: Encoding) -> None:
        self.publishing = False
        self.reason = relay.SILENT
        # Ctrl-C must reach only us, so that we end the child in order. Its errors would hold the password.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", relay.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **own_process_group(),
        )
        assert self.process.stdin
        self._stdin = self.process.stdin
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()
        pipe = Pipe(self._stdin.fileno())
        pipe.write(json.dumps(address).encode() + b"\n")
        self.encoder = Encoder(av.open(pipe, "w", format="nut", container_options=dict(NUT_OPTIONS)), first, encoding)

    def close(self, patience: float) -> None:
        try:
            self.encoder.close()
            self._stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(patience)
        finally:
            self.kill()
            self._listener.join()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                if (text := line.decode(errors="replace").strip()) == relay.PUBLISHING:
                    self.publishing = True
                else:
                    self.reason = text


class Publisher:
    def __init__(self, address: str, encoding: Encoding, say: Callable[[str], None]) -> None:
        scheme, _, rest = address.partition(":")
        self._address = f"{scheme.lower()}:{rest}"
        self._encoding = encoding
        self._say = say
        self._backoff: Backoff | None = None
        self._connection: _Connection | None = None
        self._retry_at = 0.0

    def write(self, shot: Shot) -> bool:
        """Frames that come while the server is away are dropped."""
        backoff = self._backoff = self._backoff or Backoff(self._address, self._say)
        if connection := self._connection:
            if connection.publishing:
                backoff.works()
            if connection.process.poll() is not None:
                self._connection = None
                connection.close(0)
                delay = backoff.failed(connection.reason, refused=connection.reason == relay.REFUSED)
                self._retry_at = time.monotonic() + delay
        if time.monotonic() >= self._retry_at:
            self._connection = self._connection or _Connection(self._address, shot, self._encoding)
            self._connection.encoder.write(shot)
        return True

    def close(self, *, interrupted: bool) -> None:
        if connection := self._connection:
            connection.close(FAREWELL_SECONDS if interrupted or connection.publishing else relay.LAST_RESORT_SECONDS)
        if self._backoff and not (interrupted or self._backoff.has_worked or (connection and connection.publishing)):
            raise self._backoff.never_worked(connection.reason if connection else None)

    def abandon(self) -> None:
        """End the child from another thread, which also frees a write that waits for it."""
        if connection := self._connection:
            connection.kill()
