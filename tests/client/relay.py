"""A TCP relay on loopback, as a link that a test can cut, freeze or slow down."""

import contextlib
import socket
import socketserver
import threading
import time
from urllib.parse import urlsplit


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections to `target`. `url` is where clients connect."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.connections = 0
        self.bytes_per_second = None
        # A connection is cut when the client has sent more than this on it in one go.
        self.longest_burst = None
        self._target = ("127.0.0.1", urlsplit(target).port)
        self._sockets = []
        self._frozen = set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.cut()
        self.server_close()

    def cut(self):
        for end in list(self._sockets):
            _shut(end)

    def freeze(self):
        """The present connections stay open and carry nothing more. New ones work."""
        self._frozen.update(self._sockets)

    def finish_request(self, client, address):
        self.connections += 1
        with contextlib.suppress(OSError), socket.create_connection(self._target) as server:
            self._sockets += [client, server]
            burst = [0]
            back = threading.Thread(target=self._carry, args=(server, client, burst, False))
            back.start()
            self._carry(client, server, burst, True)
            back.join()

    def _carry(self, source, sink, burst, is_upload):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(4096):
                burst[0] = burst[0] + len(data) if is_upload else 0
                if self.longest_burst and burst[0] > self.longest_burst:
                    break
                if self.bytes_per_second and is_upload:
                    time.sleep(len(data) / self.bytes_per_second)
                if source not in self._frozen:
                    sink.sendall(data)
        _shut(source)
        _shut(sink)


def _shut(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
