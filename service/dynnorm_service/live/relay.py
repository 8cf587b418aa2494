"""The child process that talks to an RTSP server, since nothing can interrupt a write to a frozen one.

Standard input brings the address as a line of JSON, which keeps it off the command line, and then NUT.
Standard output takes `PUBLISHING`, and the reason for ending. It ends by itself when its parent does.
"""

import faulthandler
import json
import os
import socket
import ssl
import sys
import time
from threading import Thread
from typing import NoReturn
from urllib.parse import urlsplit

import av

PUBLISHING = "publishing"
REFUSED = "the user name or password is missing or wrong"
SILENT = "it does not answer"
ANSWER_SECONDS = 4.0
HEARTBEAT_SECONDS = 1.0
# PyAV holds the interpreter's lock while it connects. Only faulthandler's timer runs without that lock.
LAST_RESORT_SECONDS = 8.0


class Relay:
    def __init__(self, address: str) -> None:
        self._address = address
        self._writing_since: float | None = None

    def publish(self) -> None:
        probe = {"analyzeduration": "200000", "fpsprobesize": "0"}
        with av.open("pipe:0", format="nut", container_options=probe) as source:
            options = {"rtsp_transport": "tcp", "max_interleave_delta": "500000"}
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
        """Ask the server for a sign of life: the network's buffers would swallow minutes of video in silence."""
        link = None
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            while True:
                faulthandler.dump_traceback_later(LAST_RESORT_SECONDS, exit=True, file=nowhere)
                since = self._writing_since
                if since is not None and time.monotonic() - since > ANSWER_SECONDS:
                    _end("it takes no more video")
                try:
                    link = self._ask(link or self._connect())
                except OSError as error:
                    _end(SILENT if isinstance(error, TimeoutError) else error.strerror or SILENT)
                time.sleep(HEARTBEAT_SECONDS)

    def _connect(self) -> socket.socket:
        parts = urlsplit(self._address)
        secure = parts.scheme == "rtsps"
        link = socket.create_connection((parts.hostname, parts.port or (322 if secure else 554)), ANSWER_SECONDS)
        if not secure:
            return link
        # Nothing secret goes this way, and any answer will do.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context.wrap_socket(link, server_hostname=parts.hostname)

    def _ask(self, link: socket.socket) -> socket.socket | None:
        """The link, if it can be used again. A server that hangs up is alive too."""
        parts = urlsplit(self._address)
        public = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        try:
            link.sendall(f"OPTIONS {public} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
            if link.recv(4096):
                return link
        except (ConnectionError, ssl.SSLError):
            pass
        link.close()
        return None


def _end(reason: str) -> NoReturn:
    try:
        print(reason, flush=True)
    finally:
        os._exit(1)


def main() -> NoReturn:
    # Unbuffered, so that the bytes after the line are left for the demuxer.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        relay = Relay(json.loads(pipe.readline()))
    Thread(target=relay.watch, daemon=True).start()
    try:
        relay.publish()
    except (av.HTTPUnauthorizedError, av.HTTPForbiddenError):
        _end(REFUSED)
    except av.FFmpegError as error:
        _end(error.strerror or SILENT)
    os._exit(0)


if __name__ == "__main__":
    main()
