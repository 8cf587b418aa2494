"""The body of an HTTP response as a file for FFmpeg, which ends when its camera stalls."""

import socket
from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread

import httpx

WATCH_SECONDS = 0.1
# The multipart demuxer seeks back over the first boundary, which it can only do within one read.
FIRST_READ_BYTES = 128


class HttpBody:
    """A read that fails looks like the end, since PyAV may lose an exception. `failure` then holds it.

    httpx cannot change the timeout of a body that is being read, so a thread ends the read once `should_end`.
    """

    def __init__(self, response: httpx.Response, should_end: Callable[[], bool]) -> None:
        self.failure: Exception | None = None
        response.request.extensions["timeout"]["read"] = None
        self._chunks, self._buffer, self._least = response.iter_bytes(), b"", FIRST_READ_BYTES
        self._socket: socket.socket = response.extensions["network_stream"].get_extra_info("socket")
        self._closed = Event()
        self._watchdog = Thread(target=self._watch, args=(should_end,), daemon=True)
        self._watchdog.start()

    def read(self, size: int) -> bytes:
        try:
            while len(self._buffer) < self._least and (chunk := next(self._chunks, None)) is not None:
                self._buffer += chunk
        except httpx.HTTPError as error:
            self.failure = self.failure or error
        data, self._buffer, self._least = self._buffer[:size], self._buffer[size:], 1
        return data

    def close(self) -> None:
        self._closed.set()
        self._watchdog.join()

    def _watch(self, should_end: Callable[[], bool]) -> None:
        while not self._closed.wait(WATCH_SECONDS):
            if should_end():
                self.failure = httpx.ReadTimeout("")
                with suppress(OSError):
                    # A TLS socket's own method would discard the state that the reading thread is using.
                    socket.socket.shutdown(self._socket, socket.SHUT_RDWR)
                return
