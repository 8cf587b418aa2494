"""Counting the tracks that no header names and that begin too late to be probed. PyAV skips their packets unseen."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Queue

import av

from .opening import open_input

# With these, FFmpeg reads all that it is given for tracks, and keeps no packet.
FIND_ALL_TRACKS = {"probesize": str(2**62), "analyzeduration": str(2**62), "fflags": "+nobuffer"}
QUEUED_CHUNKS = 16


class TrackSearch:
    """A second demuxer, on a thread of its own, which is fed the same bytes as the first."""

    def __init__(self, demuxer: str, options: dict[str, str]) -> None:
        self._chunks: Queue[bytes] = Queue(QUEUED_CHUNKS)
        self._unread, self._has_ended, self._is_closed = b"", False, False
        thread = ThreadPoolExecutor(1, "dynnorm-tracks")
        self._count = thread.submit(self._search, demuxer, options | FIND_ALL_TRACKS | {"protocol_whitelist": "none"})
        thread.shutdown(wait=False)

    def feed(self, data: bytes) -> None:
        if data and not self._is_closed:
            self._chunks.put(data)

    def close(self) -> int:
        """The number of tracks of video and sound in all that was fed."""
        if not self._is_closed:
            self._is_closed = True
            self._chunks.put(b"")
        return self._count.result()

    def read(self, size: int) -> bytes:
        """For FFmpeg."""
        if not (self._unread or self._has_ended):
            self._unread = self._chunks.get()
            self._has_ended = not self._unread
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def _search(self, demuxer: str, options: dict[str, str]) -> int:
        try:
            with suppress(av.FFmpegError), open_input(self, options, demuxer=demuxer) as container:
                return len(container.streams.video) + len(container.streams.audio)
            return 0
        finally:
            while self.read(2**20):  # Or the feeder would wait for ever.
                pass
