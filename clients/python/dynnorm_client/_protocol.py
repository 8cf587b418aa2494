"""The client's side of a stream, with no I/O and no clock: flow control, dropping, resending and reconnection."""

import logging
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
from ._gop import Gop
from ._packing import PackedFrame
from ._replies import Decoded, read_reply
from ._requests import QueuedFrame, Request, ResultQueue, SettingsRequest
from ._result import Result

# A frame is given up after this many lost connections. Any frame in flight may have caused the first loss, but a
# resent frame travels alone, so the later losses are its own.
MAX_LOSSES = 3
# Under `latest`, more packets than this waiting to be sent are dropped, and so are the rest up to a keyframe.
MAX_UNSENT_PACKETS = 30
# Under `latest` every packet must be sent at the camera's rate, so more are in flight than a round trip lasts frames.
LIVE_PACKETS_IN_FLIGHT = 16
_RESTARTING = "The server is restarting."

_log = logging.getLogger("dynnorm_client")


def check_frame(frame: PackedFrame, limits: wire.Limits) -> None:
    """Refuse a frame before it is sent. The server would close the connection on one that is too large."""
    if frame.header.codec and not frame.data:
        raise InputError("The packet is empty, as a demuxer's last one is. Leave it out.", code="damaged_picture")
    if not frame.needs_encoding and len(frame.data) > limits.max_upload_bytes:
        raise InputError(
            f"The frame takes {len(frame.data)} bytes, and the server's max_upload_bytes is "
            f"{limits.max_upload_bytes}. Send a smaller one, or raise that limit.",
            code="too_large",
        )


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
        self.encoding: dict[str, Any] = {}  # The accepted changes to quality, bitrate and max_size.
        self.dropped = 0
        self.bgr = bgr
        self._gop: Gop | None = None  # That of the newest packet.
        self._next_seq = 0
        self._opening_backoff = Backoff(retries=retries)
        self._outage_backoff = Backoff(seconds=reconnect_for)
        self._first_ready_at = self._last_ready_at = 0.0
        # Every request from the oldest unanswered one on, and the settings that held before it.
        self._history: deque[Request] = deque()
        self._settings_before_history: dict[str, Any] = {}
        self._changed_names: set[str] = set()
        self.unsent: deque[Request | wire.KeyframeRequest] = deque()
        self._forget_connection()

    def _forget_connection(self) -> None:
        self.outbox.clear()
        self.retry_at: float | None = None
        self._is_ready = False
        self._frames_in_flight: dict[int, QueuedFrame] = {}
        self._updates_in_flight: deque[SettingsRequest] = deque()
        self._reply_header: wire.FrameReply | None = None
        self._has_coded_replies = False
        self._close_reason: DynnormError | None = None
        # The oldest frame that the server refused as `busy`, or could not decode for want of an earlier one. Nothing
        # more is sent until `retry`.
        self._refused: tuple[QueuedFrame, DynnormError] | None = None
        self._forget_references()

    def _forget_references(self) -> None:
        """Assume nothing of the pictures that the server's decoder holds."""
        self._follows_own_frame = False  # It has the last frame that the SDK encoded.
        self._next_packet: tuple[Gop, int] | None = None  # It has all before this position.
        self._follows_reset = False

    # The caller's side.

    def send_frame(self, frame: PackedFrame, queue: ResultQueue) -> int:
        """Queue a frame and return its `seq`. Under `latest` it replaces the unsent frames of the same queue."""
        assert self.limits is not None
        try:
            check_frame(frame, self.limits)
        except InputError:
            if frame.header.codec and frame.data and self._gop:
                self._gop.lose(self._gop.length)
            raise
        seq, self._next_seq = self._next_seq, self._next_seq + 1
        frame = replace(frame, header=frame.header.model_copy(update={"seq": seq}))
        request = QueuedFrame(queue, seq, frame)
        if frame.header.codec:
            request.gop = self._gop_of(frame)
            request.position = request.gop.add(frame)
        elif frame.needs_encoding and self.is_live:
            self._gop = None
        if self.is_live:
            waiting = [each for each in self.unsent if isinstance(each, QueuedFrame) and each.queue is queue]
            # A packet needs those before it, back to a keyframe.
            if not request.position or len(waiting) >= MAX_UNSENT_PACKETS:
                for older in waiting:
                    self.unsent.remove(older)
                    self._drop(older)
        queue.append(request)
        self.send_request(request)
        return seq

    def _gop_of(self, packet: PackedFrame) -> Gop:
        if packet.is_keyframe:
            self._gop = Gop(keeps_packets=not self.is_live)
        elif self._gop is None:
            _log.warning("Packets are dropped until a keyframe of %s comes.", packet.header.codec)
            self._gop = Gop(keeps_packets=False)
            self._gop.lose(0)
        return self._gop

    def send_request(self, request: Request) -> None:
        """Queue a change of settings or a reset. It keeps its place among the frames if they are resent."""
        # It would replace the message's own.
        if isinstance(request, SettingsRequest) and request.is_encoding and "type" in request.changes:
            raise InputError("The names are: quality, bitrate, max_size; not type.", code="invalid_settings")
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
        while queue.has_answer() and sum(each.answer is not None for each in queue) > self._max_in_flight:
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

    def coded_reply(self) -> tuple[wire.FrameReply, PackedFrame | None] | None:
        """If the next binary message is H.264, its header and the frame that it answers. Each must be decoded."""
        if (header := self._reply_header) is None or header.codec is None:
            return None
        request = self._frames_in_flight.get(header.seq)
        return header, request.frame if request else None

    def receive(self, message: str | bytes, now: float, decoded: Decoded = None) -> None:
        """Handle one message. If this raises, the driver ends the connection and passes on the error."""
        try:
            if isinstance(message, str):
                self._receive_text(wire.parse_server_message(message), now)
            else:
                self._receive_picture(message, decoded)
        except (wire.InvalidMessageError, ValidationError) as error:
            raise TransportError(f"The server broke the protocol: {error}") from error
        self._advance(now)

    def receive_error(self, error: DynnormError, now: float) -> None:
        """Answer a frame from `outbox` that the driver could not encode."""
        self._receive_error(error)
        self._advance(now)

    def _advance(self, now: float) -> None:
        while self._history and not _is_unanswered(self._history[0]):
            request = self._history.popleft()
            if isinstance(request, SettingsRequest) and isinstance(request.answer, dict) and not request.is_encoding:
                self._settings_before_history = request.answer
        self._fill_outbox()
        # `ready` alone does not end an outage, or a server that fails on every frame would be retried for ever.
        if not self.needs_connection():
            self._outage_backoff.reset()
        if self._refused and not self.expects_message() and self.retry_at is None:
            self._back_off_from_refusal(*self._refused, now)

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
                if oldest.gop:
                    oldest.gop.lose(oldest.position)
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
        if self._refused:
            self._refused = None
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
                self._has_coded_replies |= message.codec is not None
            case wire.Dropped():
                self._drop(self._pop_in_flight(message.seq))
            case wire.SettingsReply() if self._updates_in_flight:
                update = self._updates_in_flight.popleft()
                if update.answer is None:
                    self.settings = update.answer = message.settings
                    self._changed_names.update(update.changes)
            case wire.EncodingReply() if self._updates_in_flight:
                update = self._updates_in_flight.popleft()
                if update.answer is None:
                    update.answer = message.model_dump(exclude={"type"})
                    self.encoding |= update.changes
            case wire.KeyframeRequest():
                # A camera cannot be asked, so this concerns only the frames that the SDK encodes.
                self._follows_own_frame = False
            case wire.ErrorReply():
                self._receive_error(error_for_code(message.code, message.detail, message.seq))

    def _receive_error(self, error: DynnormError) -> None:
        if error.seq is not None:
            self._follows_own_frame = False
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

    def _receive_picture(self, data: bytes, decoded: Decoded) -> None:
        header, self._reply_header = self._reply_header, None
        if header is None:
            return  # The data belongs to a type of message that this client does not know.
        result = read_reply(header, data, decoded, bgr=self.bgr)
        request = self._pop_in_flight(header.seq)
        if self.is_live and request.frame and request.frame.header.timestamp is None:
            # The server's timestamps restart at 0 on each connection, and the caller's must not run backwards.
            result = replace(result, timestamp=result.timestamp + (self._last_ready_at - self._first_ready_at))
        self._answer(request, result)
        self._close_reason = None

    def _answer(self, request: QueuedFrame, answer: Result | DynnormError) -> None:
        if self._refused and request.seq > self._refused[0].seq:
            return  # It was adapted without the refused frame before it, so it is sent again after that frame.
        is_undecodable = isinstance(answer, DynnormError) and answer.code == "damaged_picture"
        may_succeed = isinstance(answer, BusyError) or (is_undecodable and request.is_predicted)
        if may_succeed and isinstance(answer, DynnormError):
            if request.gop and self.is_live:
                request.gop.note_failure(request.position)
            if self._is_stale(request):
                self._drop(request)
            else:
                self._refused = request, answer
        elif is_undecodable and request.gop and request.gop.failed_at < request.position:
            self._drop(request)
        elif not request.is_replay:
            request.finish(answer)
            self._outage_backoff.reset()

    def _back_off_from_refusal(self, request: QueuedFrame, error: DynnormError, now: float) -> None:
        if not isinstance(error, BusyError):
            self.retry()
        elif (delay := self._outage_backoff.next_delay(error, now)) is not None:
            self.retry_at = now + delay
        else:
            request = self._unanswered_frames()[0] if request.is_replay else request
            error.seq = request.seq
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
        return max(self._max_in_flight, LIVE_PACKETS_IN_FLIGHT if self.is_live and self._gop else 0)

    @property
    def _max_in_flight(self) -> int:
        return self.limits.max_in_flight if self.limits else 0

    def _fill_outbox(self) -> None:
        while self.unsent and self._is_ready and not self._refused:
            match request := self.unsent[0]:
                case QueuedFrame(gop=Gop() as gop) if request.position and self._next_packet != (gop, request.position):
                    if self._frames_in_flight and len(gop.kept) >= request.position:
                        return  # A packet that is sent again keeps its `seq`, which may still be in flight.
                    self._replay_or_skip(request, gop)
                    continue
                case QueuedFrame():
                    goes_alone = request.times_sent or any(r.times_sent > 1 for r in self._frames_in_flight.values())
                    if len(self._frames_in_flight) >= (1 if goes_alone else self._window):
                        return
                    self._write_frame(request)
                case SettingsRequest():
                    self._updates_in_flight.append(request)
                    self.outbox.append(request.message())
                case wire.Reset():
                    self._follows_reset = True
                    self.outbox.append(request)
                case wire.KeyframeRequest():
                    self.outbox.append(request)
            self.unsent.popleft()

    def _write_frame(self, request: QueuedFrame) -> None:
        frame = request.frame
        assert frame is not None
        if frame.needs_encoding:
            request.is_predicted = self._follows_own_frame
            frame = replace(frame, is_keyframe=not request.is_predicted)
            self._follows_own_frame, self._next_packet = True, None
        elif request.gop:
            self._follows_own_frame, self._next_packet = False, (request.gop, request.position + 1)
        self._follows_reset = False
        request.times_sent += 1
        self._frames_in_flight[request.seq] = request
        self.outbox.append(frame)

    def _replay_or_skip(self, request: QueuedFrame, gop: Gop) -> None:
        """The next packet needs earlier ones that the server lacks. Send those first, or else do without it."""
        if len(gop.kept) >= request.position:
            # The caller does not get the replies to those, and so needs a keyframe to decode the next.
            self.unsent.appendleft(wire.KeyframeRequest())
            if self._follows_reset:
                self.unsent.appendleft(wire.Reset())
            for position in reversed(range(request.position)):
                packet = gop.kept[position]
                seq = packet.header.seq or 0
                self.unsent.appendleft(
                    QueuedFrame(request.queue, seq, packet, gop=gop, position=position, is_replay=True)
                )
            return
        self.unsent.popleft()
        if self.is_live or gop.failed_at < request.position:
            self._drop(request)
        else:
            detail = (
                f"Frame {request.seq} and the rest up to a keyframe are lost: the packets since the last keyframe were "
                "too many to keep for sending again. Shorten the camera's keyframe interval."
            )
            request.finish(TransportError(detail, seq=request.seq))

    def _rewind(self) -> None:
        """With nothing in flight, start again at the oldest unanswered request, under the settings that it had."""
        for stale in filter(self._is_stale, self._unanswered_frames()):
            self._drop(stale)
        self._forget_references()
        self.unsent = deque(each for each in self._history if _is_resent(each))
        if self._is_ready and (self._gop or self._has_coded_replies):
            # A caller who passes on the replies may have missed some.
            self.unsent.appendleft(wire.KeyframeRequest())
        if self.encoding:
            self.unsent.appendleft(SettingsRequest(self.encoding, answer={}, is_encoding=True))
        if self._changed_names:
            restored = {name: self._settings_before_history.get(name) for name in self._changed_names}
            self.unsent.appendleft(SettingsRequest(restored, answer={}))
        self._fill_outbox()

    def _is_stale(self, request: QueuedFrame) -> bool:
        """Under `latest`, only a queue's newest frame is resent: its caller may wait for it before sending more."""
        is_unsent_packet = request.gop is not None and not request.times_sent
        return self.is_live and request is not request.queue[-1] and not is_unsent_packet

    def _drop(self, request: QueuedFrame) -> None:
        if request.is_replay:
            return
        self._history.remove(request)
        request.queue.remove(request)
        self.dropped += 1

    def _unanswered_frames(self) -> list[QueuedFrame]:
        return [each for each in self._history if isinstance(each, QueuedFrame) and each.answer is None]


def _is_unanswered(request: Request) -> bool:
    return not isinstance(request, wire.Reset) and request.answer is None


def _is_resent(request: Request) -> bool:
    """Resets and accepted settings are sent again too, so that each frame meets those that it met the first time."""
    if isinstance(request, SettingsRequest) and isinstance(request.answer, dict):
        return not request.is_encoding  # Resent frames take the newest encoding, which was chosen for the link.
    return isinstance(request, wire.Reset) or request.answer is None
