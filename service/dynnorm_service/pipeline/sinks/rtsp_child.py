"""The child process that talks to an RTSP server, since nothing can interrupt a write to a stalled one.

From standard input it reads a line of JSON with the address and the TLS options, which keeps the password off the
command line, and then a NUT stream. It prints `PUBLISHING` once connected, and the reason if it fails. It exits
when its parent does.
"""

import faulthandler
import json
import os
import socket
import sys
import time
from threading import Thread
from typing import NoReturn
from urllib.parse import urlsplit

import av

from ..addresses import host_and_port
from ..errors import NO_ANSWER

PUBLISHING = "publishing"
REFUSED = "refused"
TIMEOUT_SECONDS = 4.0
KEEPALIVE_SECONDS = 1.0
# PyAV holds the GIL while it connects, so the watchdog is faulthandler's timer, which does not need it.
WATCHDOG_SECONDS = 8.0


class _RtspClient:
    def __init__(self, address: str, tls_options: dict[str, str]) -> None:
        self._address, self._tls_options = address, tls_options
        self._writing_since: float | None = None

    def publish(self) -> None:
        probe = {"analyzeduration": "200000", "fpsprobesize": "0"}
        with av.open("pipe:0", format="nut", container_options=probe) as source:
            options = {"rtsp_transport": "tcp", "max_interleave_delta": "500000"} | self._tls_options
            target = av.open(self._address, "w", format="rtsp", container_options=options)
            tracks = [target.add_stream_from_template(track) for track in source.streams]
            target.start_encoding()
            print(PUBLISHING, flush=True)
            for packet in source.demux():
                if packet.size:
                    packet.stream = tracks[packet.stream.index]
                    self._writing_since = time.monotonic()
                    target.mux(packet)
                    self._writing_since = None
            target.close()

    def watch(self) -> NoReturn:
        """Send keepalives: socket buffers would take minutes of video before a write showed that the server stalled."""
        connection = None
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            while True:
                faulthandler.dump_traceback_later(WATCHDOG_SECONDS, exit=True, file=nowhere)
                since = self._writing_since
                if since is not None and time.monotonic() - since > TIMEOUT_SECONDS:
                    _exit_with("it takes no more video")
                try:
                    connection = self._send_options(connection or self._connect())
                except OSError as error:
                    _exit_with(NO_ANSWER if isinstance(error, TimeoutError) else error.strerror or NO_ANSWER)
                time.sleep(KEEPALIVE_SECONDS)

    def _connect(self) -> socket.socket:
        return socket.create_connection(host_and_port(self._address), TIMEOUT_SECONDS)

    def _send_options(self, connection: socket.socket) -> socket.socket | None:
        """Return the connection if it can be reused. A server that closes it counts as alive too."""
        parts = urlsplit(self._address)
        public = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        try:
            connection.sendall(f"OPTIONS {public} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
            if connection.recv(4096):
                return connection
        except ConnectionError:
            pass
        connection.close()
        return None


def _exit_with(reason: str) -> NoReturn:
    try:
        print(reason, flush=True)
    finally:
        os._exit(1)


def main() -> NoReturn:
    # Unbuffered, so that the bytes after the line are left for the demuxer.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        client = _RtspClient(*json.loads(pipe.readline()))
    Thread(target=client.watch, daemon=True).start()
    try:
        client.publish()
    except (av.HTTPUnauthorizedError, av.HTTPForbiddenError):
        _exit_with(REFUSED)
    except av.FFmpegError as error:
        _exit_with(error.strerror or NO_ANSWER)
    os._exit(0)


if __name__ == "__main__":
    main()
