"""A relay on loopback that limits the rate in both directions, as a slow link does."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from tests.programs import serving

PACKET_BYTES, UNLIMITED_BYTES = 1448, 1 << 20
# A late wake-up of the relay's thread is made up for, to this many seconds.
CATCH_UP = 0.01


class Link(ThreadingTCPServer):
    """`up` and `down` are in Mbit/s for each connection, or None for no limit. They may be changed at any time."""

    daemon_threads = True

    def __init__(self, server_url):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.server_port = urlsplit(server_url).port
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.up = self.down = None

    def limit(self, megabits):
        self.up = self.down = megabits


class _Connection(BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.server_port)) as server:
            upload = threading.Thread(target=self._carry, args=(self.request, server, "up"), daemon=True)
            upload.start()
            self._carry(server, self.request, "down")
            upload.join()

    def _carry(self, source, target, direction):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            due = 0.0
            while source.recv(1, socket.MSG_PEEK):
                megabits = getattr(self.server, direction)
                data = source.recv(PACKET_BYTES if megabits else UNLIMITED_BYTES)
                if megabits:
                    due = max(due, time.monotonic() - CATCH_UP) + 8e-6 * len(data) / megabits
                    time.sleep(max(0, due - time.monotonic()))
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


@contextmanager
def link_to(server_url):
    link = Link(server_url)
    with serving(link):
        yield link
