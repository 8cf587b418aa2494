"""Bounds what a websocket may send before it has authenticated."""

from .websocket import LINGER_SECONDS, BoundedWebSocketProtocol

# The key in a websocket's `scope["state"]` that is true until it has sent a valid API key.
UNAUTHENTICATED = "dynnorm.unauthenticated"
# Room for the longest key with every character escaped.
MAX_AUTH_BYTES = 4096


class PreAuthWebSocketProtocol(BoundedWebSocketProtocol):
    """Discards what an unauthenticated socket sends past the size of an `auth` message.

    Reading pauses at each whole message, so a key is checked before the frames that follow it are counted.
    """

    _unauthenticated_bytes = 0

    def data_received(self, data: bytes) -> None:
        if not getattr(self, "scope", {}).get("state", {}).get(UNAUTHENTICATED):
            super().data_received(data)
        elif self._unauthenticated_bytes <= MAX_AUTH_BYTES:
            self._unauthenticated_bytes += len(data)
            super().data_received(data)
        else:
            if "close" not in self._timers:
                # An empty message stands in for the discarded one, so that the key check refuses it.
                self.queue.put_nowait({"type": "websocket.receive", "bytes": b""})
            self._timers.restart("close", LINGER_SECONDS, self.transport.close)
