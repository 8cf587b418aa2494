"""One connection's H.264, on a thread for each direction. Both directions start anew on the next connection."""

import importlib.util
import time
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ._packing import PackedFrame
from ._replies import Decoded
from ._wire import FrameReply
from ._worker import Worker

if TYPE_CHECKING:
    from ._video import FrameEncoder, ReplyDecoder

# The server's, for frames with no timestamp under `every`.
DEFAULT_FPS = 30.0


def has_pyav() -> bool:
    return importlib.util.find_spec("av") is not None


class Coding:
    def __init__(self, query: Mapping[str, str], *, bgr: bool) -> None:
        self._query = query
        self._bgr = bgr
        self._encoding_thread, self._decoding_thread = Worker("dynnorm-encoder"), Worker("dynnorm-decoder")

    async def encode(self, frame: PackedFrame, changes: Mapping[str, Any]) -> PackedFrame:
        """`changes` are those of `update_encoding`, which override the query. The server has checked both."""
        options = {**self._query, **changes}
        bitrate, quality = (round(float(options.get(name) or 0)) or None for name in ("bitrate", "quality"))
        seconds = frame.header.timestamp
        if seconds is None:
            seconds = (frame.header.seq or 0) / self._fps if options["delivery"] == "every" else time.monotonic()
        return await self._encoding_thread.run(lambda: self._encoder.encode(frame, seconds, bitrate, quality))

    async def decode(self, data: bytes, reply: FrameReply, sent: PackedFrame | None) -> Decoded:
        """The reply's picture, or None without PyAV."""
        return await self._decoding_thread.run(
            lambda: self._decoder.decode(data, reply, sent) if self._decoder else None
        )

    async def close(self) -> None:
        try:
            await self._encoding_thread.close()
        finally:
            await self._decoding_thread.close()
            for name in ("_encoder", "_decoder"):  # Reference cycles would keep them until a collection.
                vars(self).pop(name, None)

    @property
    def _fps(self) -> float:
        return float(self._query.get("fps", DEFAULT_FPS))

    @cached_property
    def _encoder(self) -> "FrameEncoder":
        from ._video import FrameEncoder

        return FrameEncoder(self._fps)

    @cached_property
    def _decoder(self) -> "ReplyDecoder | None":
        if not has_pyav():
            return None
        from ._video import ReplyDecoder

        return ReplyDecoder(bgr=self._bgr)
