"""The client's side of a stream, with no I/O and no clock: flow control, dropping, resending and reconnection."""

from collections import deque
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from . import _wire as wire
from ._backoff import Backoff
from ._errors import (
    AuthError,
    BusyError,
    DynnormError,
    InputError,
    TransportError,
    error_for_code,
    is_transient,
    transient,
)
from ._packing import PackedFrame
from ._raw_pixels import YuvImage, unpack_pixels, unpack_planes
from ._requests import QueuedFrame, Request, ResultQueue, SettingsRequest
from ._result import Metrics, Result

# A frame is given up after this many lost connections. Any frame in flight may have caused the first loss, but a
# resent frame travels alone, so the later losses are its own.
MAX_LOSSES = 3
_RESTARTING = "The server is restarting."


class StreamProtocol:
    """The state of one stream, across any number of connections. Every frame is answered once, or dropped.

    The driver connects when `needs_connection`, writes `outbox` in order, reports what happens with `receive` and
    `connection_lost`, and calls `retry` at `retry_at`. Times are seconds on any monotonic clock. A frame in `outbox`
    is withdrawn only when its connection is lost, so a codec with state can encode it from there.
    """

    def __init__(self, *, is_live: bool, bgr: bool, retries: int, reconnect_for: float) -> None:
        self.is_live = is_live  # Whether delivery is `latest`.
        self.outbox: deque[PackedFrame | wire.Message] = deque()
        self.failure: DynnormError | None = None  # What ended the stream for good.
        self.limits: wire.Limits | None = None  # None until the first `ready`.
        self.pixel_formats: tuple[str, ...] = ()
        self.settings: dict[str, Any] = {}
        self.dropped = 0
        self._bgr = bgr
        self._next_seq = 0
        self._opening_backoff = Backoff(retries=retries)
        self._outage_backoff = Backoff(seconds=reconnect_for)
        self._first_ready_at = self._last_ready_at = 0.0
        # Every request from the oldest unanswered one on, and the settings that held before it.
        self._history: deque[Request] = deque()
        self._settings_before_history: dict[str, Any] = {}
        self._changed_names: set[str] = set()
        self.unsent: deque[Request] = deque()
        self._forget_connection()

    def _forget_connection(self) -> None:
        self.outbox.clear()
        self.retry_at: float | None = None
        self._is_ready = False
        self._frames_in_flight: dict[int, QueuedFrame] = {}
        self._updates_in_flight: deque[SettingsRequest] = deque()
        self._reply_header: wire.FrameReply | None = None
        self._close_reason: DynnormError | None = None
        # The oldest frame that the server refused as `busy`. Nothing more is sent until `retry`.
        self._busy: tuple[QueuedFrame, BusyError] | None = None

    # The caller's side.

    def send_frame(self, frame: PackedFrame, queue: ResultQueue) -> int:
        """Queue a frame and return its `seq`. Under `latest` it replaces any unsent frame of the same queue."""
        assert self.limits is not None
        if len(frame.data) > self.limits.max_upload_bytes:
            # The server would close the connection on such a frame.
            raise InputError(
                f"The frame takes {len(frame.data)} bytes, and the server's max_upload_bytes is "
                f"{self.limits.max_upload_bytes}. Send a smaller one, or raise that limit.",
                code="too_large",
            )
        if frame.header.pixel_format not in (None, *self.pixel_formats):
            detail = f"This server does not take {frame.header.pixel_format} planes. Send RGB, or upgrade the server."
            raise InputError(detail, code="unsupported_format")
        if self.is_live:
            for older in [each for each in self.unsent if isinstance(each, QueuedFrame) and each.queue is queue]:
                self.unsent.remove(older)
                self._drop(older)
        seq, self._next_seq = self._next_seq, self._next_seq + 1
        frame = replace(frame, header=frame.header.model_copy(update={"seq": seq}))
        queue.append(request := QueuedFrame(queue, seq, frame))
        self.send_request(request)
        return seq

    def send_request(self, request: Request) -> None:
        """Queue a change of settings or a reset. It keeps its place among the frames if they are resent."""
        self._history.append(request)
        self.unsent.append(request)
        self._fill_outbox()

    def has_room(self) -> bool:
        """Whether fewer than `max_in_flight` frames are unanswered."""
        return len(self._unanswered_frames()) < self._window

    def make_room(self, queue: ResultQueue) -> bool:
        """Whether `map` may read another frame. Results that its caller has not taken must not pile up.

        Under `latest` the oldest are dropped, since a camera that is not read fills its own buffer with old frames.
        """
        if not self.is_live:
            return self.has_room() and len(queue) < self._window
        while queue.has_answer() and sum(each.answer is not None for each in queue) > self._window:
            if isinstance(queue[0].answer, DynnormError):
                return False
            queue.popleft()
            self.dropped += 1
        return True

    def fail(self, error: DynnormError) -> None:
        """End the stream for good. Answers that have arrived stay in their queues."""
        self.failure, self.retry_at = self.failure or error, None
        self.outbox.clear()

    # The connection's side.

    def needs_connection(self) -> bool:
        """Whether the stream has yet to open, or a request is unanswered."""
        return self.limits is None or any(map(_is_unanswered, self._history))

    def expects_message(self) -> bool:
        """Whether the server owes a message on this connection, so that its silence counts toward a timeout."""
        return not self._is_ready or bool(self._frames_in_flight or self._updates_in_flight)

    def receive(self, message: str | bytes, now: float) -> None:
        """Handle one message. If this raises, the driver ends the connection and passes on the error."""
        try:
            if isinstance(message, str):
                self._receive_text(wire.parse_server_message(message), now)
            else:
                self._receive_picture(message)
        except (wire.InvalidMessageError, ValidationError) as error:
            raise TransportError(f"The server broke the protocol: {error}") from error
        while self._history and not _is_unanswered(self._history[0]):
            request = self._history.popleft()
            if isinstance(request, SettingsRequest) and isinstance(request.answer, dict):
                self._settings_before_history = request.answer
        self._fill_outbox()
        # `ready` alone does not end an outage, or a server that fails on every frame would be retried for ever.
        if not self.needs_connection():
            self._outage_backoff.reset()
        if self._busy and not self.expects_message() and self.retry_at is None:
            self._back_off_from_busy(*self._busy, now)

    def close_error(self, code: int | None, reason: str) -> DynnormError:
        """The error for a connection that the server or the network ended. `code` is None with no close frame."""
        if isinstance(self._close_reason, AuthError | BusyError):
            return self._close_reason
        if code == wire.CloseCode.FULL:
            return BusyError("The server is full.", code="busy")
        if code == wire.CloseCode.TOO_LARGE:
            return InputError("The server closed the stream, since a frame was too large.", code="too_large")
        if code == wire.CloseCode.RESTARTING:
            return transient(_RESTARTING)
        how = "was lost" if code is None else f"was closed by it ({f'{code} {reason}'.strip()})"
        what = f"The connection to the server {how}, with {len(self._frames_in_flight)} frames unanswered."
        return transient(f"{what} {self._close_reason or ''}".strip())

    def connection_lost(self, error: DynnormError, now: float) -> None:
        """A connection ended, or could not be made. This sets `retry_at` or `failure`, unless the stream was idle."""
        was_idle = not self.needs_connection()
        was_announced = isinstance(error, BusyError) or error.detail == _RESTARTING
        if not was_announced and (oldest := next(iter(self._frames_in_flight.values()), None)):
            oldest.losses += 1
            if oldest.losses >= MAX_LOSSES:
                detail = f"Frame {oldest.seq} is given up, since sending it failed {MAX_LOSSES} times. {error.detail}"
                oldest.finish(TransportError(detail, seq=oldest.seq))
        self._forget_connection()
        self._rewind()
        if was_idle and is_transient(error):
            self._outage_backoff.reset()
        elif (delay := (self._outage_backoff if self.limits else self._opening_backoff).next_delay(error, now)) is None:
            self.fail(error)
        else:
            self.retry_at = now + delay

    def retry(self) -> None:
        """End the wait that followed a `busy` frame or a lost connection."""
        self.retry_at = None
        if self._busy:
            self._busy = None
            self._rewind()
        elif not self.needs_connection():
            self._outage_backoff.reset()

    # Receiving.

    def _receive_text(self, message: wire.ServerMessage | None, now: float) -> None:
        match message:
            case wire.AuthRequired():
                raise AuthError("The server needs a key: pass api_key, or set DYNNORM_API_KEY.", code="unauthorized")
            case wire.Ready() if not self._is_ready:
                if self.limits is None:
                    self.settings = self._settings_before_history = message.settings
                    self._first_ready_at = now
                self.limits, self._is_ready, self._last_ready_at = message.limits, True, now
                self.pixel_formats = message.pixel_formats
                self._rewind()
            case wire.FrameReply():
                self._reply_header = message
            case wire.Dropped():
                self._drop(self._pop_in_flight(message.seq))
            case wire.SettingsReply() if self._updates_in_flight:
                update = self._updates_in_flight.popleft()
                if update.answer is None:
                    self.settings = update.answer = message.settings
                    self._changed_names.update(update.changes)
            case wire.ErrorReply():
                self._receive_error(error_for_code(message.code, message.detail, message.seq))

    def _receive_error(self, error: DynnormError) -> None:
        if error.seq is not None:
            self._answer(self._pop_in_flight(error.seq), error)
        elif not self._is_ready:
            raise error
        elif self._updates_in_flight and error.code in ("invalid_settings", "invalid_message"):
            update = self._updates_in_flight.popleft()
            if update.answer is not None:
                # This server refuses settings that an earlier one accepted, so later frames would come out wrong.
                raise error
            update.answer = error
        else:
            # An error that answers no request explains the close that follows it.
            self._close_reason = error

    def _receive_picture(self, data: bytes) -> None:
        header, self._reply_header = self._reply_header, None
        if header is None:
            return  # The data belongs to a type of message that this client does not know.
        raw = planes = None
        if header.shape and header.pixel_format:
            array = unpack_planes(data, header.shape, header.pixel_format)
            planes = YuvImage(
                array, header.pixel_format, matrix=header.matrix or "bt709", full_range=bool(header.full_range)
            )
        elif header.shape and header.dtype:
            raw = unpack_pixels(data, header.shape, header.dtype)
        metrics = Metrics.model_validate(header.metrics)
        request, timestamp = self._pop_in_flight(header.seq), header.timestamp
        if self.is_live and request.frame and request.frame.header.timestamp is None:
            # The server's timestamps restart at 0 on each connection, and the caller's must not run backwards.
            timestamp += self._last_ready_at - self._first_ready_at
        warnings = header.warnings or ()
        result = Result(data, header.media_type, metrics, header.seq, timestamp, raw, self._bgr, planes, warnings)
        self._answer(request, result)
        self._close_reason = None

    def _answer(self, request: QueuedFrame, answer: Result | DynnormError) -> None:
        if self._busy and request.seq > self._busy[0].seq:
            return  # It was adapted without the `busy` frame before it, so it is sent again after that frame.
        if not isinstance(answer, BusyError):
            request.finish(answer)
            self._outage_backoff.reset()
        elif self._is_stale(request):
            self._drop(request)
        else:
            self._busy = request, answer

    def _back_off_from_busy(self, request: QueuedFrame, error: BusyError, now: float) -> None:
        if (delay := self._outage_backoff.next_delay(error, now)) is not None:
            self.retry_at = now + delay
        else:
            request.finish(error)
            self._outage_backoff.reset()
            self.retry()

    def _pop_in_flight(self, seq: int) -> QueuedFrame:
        if seq not in self._frames_in_flight:
            raise wire.InvalidMessageError(f"it answered frame {seq}, which was not waiting for an answer.")
        return self._frames_in_flight.pop(seq)

    # Sending.

    @property
    def _window(self) -> int:
        return self.limits.max_in_flight if self.limits else 0

    def _fill_outbox(self) -> None:
        while self.unsent and self._is_ready and not self._busy:
            match request := self.unsent[0]:
                case QueuedFrame():
                    goes_alone = request.times_sent or any(r.times_sent > 1 for r in self._frames_in_flight.values())
                    if len(self._frames_in_flight) >= (1 if goes_alone else self._window):
                        return
                    assert request.frame is not None
                    request.times_sent += 1
                    self._frames_in_flight[request.seq] = request
                    self.outbox.append(request.frame)
                case SettingsRequest():
                    self._updates_in_flight.append(request)
                    self.outbox.append(wire.ChangeSettings(settings=request.changes))
                case wire.Reset():
                    self.outbox.append(request)
            self.unsent.popleft()

    def _rewind(self) -> None:
        """With nothing in flight, start again at the oldest unanswered request, under the settings that it had."""
        for stale in filter(self._is_stale, self._unanswered_frames()):
            self._drop(stale)
        self.unsent = deque(filter(_is_resent, self._history))
        if self._changed_names:
            restored = {name: self._settings_before_history.get(name) for name in self._changed_names}
            self.unsent.appendleft(SettingsRequest(restored, answer={}))
        self._fill_outbox()

    def _is_stale(self, request: QueuedFrame) -> bool:
        """Under `latest`, only a queue's newest frame is resent: its caller may wait for it before sending more."""
        return self.is_live and request is not request.queue[-1]

    def _drop(self, request: QueuedFrame) -> None:
        self._history.remove(request)
        request.queue.remove(request)
        self.dropped += 1

    def _unanswered_frames(self) -> list[QueuedFrame]:
        return [each for each in self._history if isinstance(each, QueuedFrame) and each.answer is None]


def _is_unanswered(request: Request) -> bool:
    return not isinstance(request, wire.Reset) and request.answer is None


def _is_resent(request: Request) -> bool:
    """Resets and accepted settings are sent again too, so that each frame meets those that it met the first time."""
    return isinstance(request, wire.Reset) or request.answer is None or isinstance(request.answer, dict)
