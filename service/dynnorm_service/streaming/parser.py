"""Parses a stream's messages, in order, into the items that it queues. No I/O."""

import time
from typing import assert_never

from dynnorm_client import _wire as wire
from dynnorm_engine import Settings
from dynnorm_service.errors import ServiceError, too_many_pixels

from ..processing.parameters import ENCODING, StreamOptions, change_encoding, change_settings
from ..processing.requests import FrameRequest, PlaneFormat

# Text is parsed on the event loop. The longest real message is under a thousand characters.
MAX_TEXT_CHARACTERS = 64 * 1024

QueueItem = (
    FrameRequest
    | wire.Reset
    | wire.KeyframeRequest
    | wire.End
    | wire.SettingsReply
    | wire.EncodingReply
    | wire.ErrorReply
)


class MessageParser:
    """Pairs headers with their pictures, numbers and times the frames, and tracks the settings.

    Every frame, with or without a header, gives exactly one item: a `FrameRequest`, or an error with its seq.
    """

    def __init__(self, settings: Settings, options: StreamOptions, max_pixels: int) -> None:
        self._settings = settings
        self._options = options
        self._max_pixels = max_pixels
        self._opened_at = time.monotonic()
        self._seq = -1
        self._header: wire.FrameHeader | None = None
        self._header_was_refused = False

    def parse(self, message: str | bytes) -> list[QueueItem]:
        if not isinstance(message, str):
            return self._read_picture(message)
        if len(message) > MAX_TEXT_CHARACTERS:
            detail = f"A text message holds at most {MAX_TEXT_CHARACTERS} characters. Send pictures as binary messages."
            return [ServiceError("invalid_message", detail).to_reply()]
        try:
            parsed = wire.parse_client_message(message)
        except wire.InvalidMessageError as invalid:
            error = ServiceError("invalid_message", invalid.detail)
            return self._refuse_header(invalid.seq, error) if invalid.is_frame_header else [error.to_reply()]
        match parsed:
            case wire.FrameHeader():
                return self._read_header(parsed)
            case wire.ChangeSettings():
                return [self._change_settings(parsed)]
            case wire.ChangeEncoding():
                return [self._change_encoding(parsed)]
            case wire.Reset() | wire.KeyframeRequest():
                return [parsed]
            case wire.End():
                return [*self._abandon_header(), parsed]
            case wire.Auth():
                return []
            case _:
                assert_never(parsed)

    def _read_header(self, header: wire.FrameHeader) -> list[QueueItem]:
        if header.shape is not None and header.shape[0] * header.shape[1] > self._max_pixels:
            height, width = header.shape[:2]
            return self._refuse_header(header.seq, too_many_pixels(width, height, self._max_pixels))
        items = self._begin_frame(header.seq)
        self._header = header
        return items

    def _refuse_header(self, seq: int | None, error: ServiceError) -> list[QueueItem]:
        items = self._begin_frame(seq)
        self._header_was_refused = True
        return [*items, error.to_reply(self._seq)]

    def _read_picture(self, data: bytes) -> list[QueueItem]:
        if self._header_was_refused:
            self._header_was_refused = False
            return []
        if self._header is None:
            self._begin_frame(None)
        header, self._header = self._header or wire.FrameHeader(), None
        if (timestamp := header.timestamp) is None:
            is_live = self._options.delivery == "latest"
            timestamp = time.monotonic() - self._opened_at if is_live else self._seq / self._options.fps
        planes = header.pixel_format and PlaneFormat(
            header.pixel_format, header.matrix or "bt709", bool(header.full_range)
        )
        is_timed = header.timestamp is not None
        described = header.shape, header.dtype, planes
        return [FrameRequest(data, self._settings, self._seq, timestamp, *described, is_timed, header.codec)]

    def _begin_frame(self, seq: int | None) -> list[QueueItem]:
        items = self._abandon_header()
        self._header_was_refused = False
        self._seq = self._seq + 1 if seq is None else seq
        return items

    def _abandon_header(self) -> list[QueueItem]:
        if self._header is None:
            return []
        self._header = None
        detail = "No picture followed this frame's header. Send one binary message after each header."
        return [ServiceError("invalid_message", detail).to_reply(self._seq)]

    def _change_settings(self, message: wire.ChangeSettings) -> QueueItem:
        try:
            self._settings = change_settings(self._settings, message.settings)
        except ServiceError as error:
            return error.to_reply()
        return wire.SettingsReply(settings=self._settings.model_dump(mode="json"))

    def _change_encoding(self, message: wire.ChangeEncoding) -> QueueItem:
        try:
            self._options = change_encoding(self._options, message.changes)
        except ServiceError as error:
            return error.to_reply()
        return wire.EncodingReply(**self._options.model_dump(include=set(ENCODING)))
