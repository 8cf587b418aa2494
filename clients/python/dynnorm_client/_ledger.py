"""A stream's bookkeeping, with no I/O: what the server has said, what it owes, and who gets each answer."""

import time
from typing import Any

from pydantic import ValidationError

from . import _wire as wire
from ._errors import AuthError, BusyError, DynnormError, InputError, TransportError, error_for_code, transient
from ._journal import Lane, Ticket
from ._packing import PackedFrame
from ._raw_pixels import unpack_pixels
from ._result import Metrics, Result
from ._schedule import Schedule

_RESTARTING = "The server is restarting."


class Ledger:
    """Calls put messages in the schedule's outbox; the owner sends them, and passes what arrives to `receive`."""

    def __init__(self, *, bgr: bool, is_live: bool) -> None:
        self.schedule = Schedule(is_live=is_live)
        self.limits: wire.Limits | None = None
        self.settings: dict[str, Any] = {}
        self.is_ready = False
        self.answered = 0
        self._journal = self.schedule.journal
        self._bgr = bgr
        self._next_seq = 0
        self._header: wire.FrameReply | None = None
        self._refusal: DynnormError | None = None
        # The oldest frame that the server was too busy for. Nothing more is sent until `retry_busy`.
        self._busy: tuple[Ticket, BusyError] | None = None
        self._opened_at = self._reopened_at = 0.0

    @property
    def window(self) -> int:
        return self.limits.max_in_flight if self.limits else 0

    def has_room(self) -> bool:
        return len(self._journal.unanswered_frames()) < self.window

    def has_work(self) -> bool:
        return self.limits is None or self._journal.has_unanswered()

    def is_owed_an_answer(self) -> bool:
        return not self.is_ready or bool(self.schedule.frames_out or self.schedule.changes_out)

    def send_frame(self, frame: PackedFrame, lane: Lane) -> int:
        assert self.limits is not None
        if len(frame.data) > self.limits.max_upload_bytes:
            # The server would close the whole stream for it.
            raise InputError(
                f"The frame takes {len(frame.data)} bytes, and the server's max_upload_bytes is "
                f"{self.limits.max_upload_bytes}. Send a smaller one, or raise that limit.",
                code="too_large",
            )
        seq, self._next_seq = self._next_seq, self._next_seq + 1
        lane.tickets.append(ticket := Ticket(lane, seq, frame))
        self.schedule.add(ticket)
        return seq

    def receive(self, message: str | bytes) -> None:
        """Take in one message. Raises if the connection cannot go on."""
        try:
            if isinstance(message, str):
                self._receive_text(wire.parse_server_message(message))
            else:
                self._receive_picture(message)
        except (wire.InvalidMessageError, ValidationError) as error:
            raise TransportError(f"The server broke the protocol: {error}") from error
        self._journal.trim()
        self.schedule.advance()

    def stalled_by(self) -> BusyError | None:
        """The refusal of a frame that is to be sent again, once all that was out has come back."""
        return self._busy[1] if self._busy and not self.is_owed_an_answer() else None

    def retry_busy(self, *, give_up: bool) -> None:
        assert self._busy is not None
        (ticket, error), self._busy = self._busy, None
        if give_up:
            ticket.settle(error)
        self.schedule.resume(self.window)

    def disconnect(self, error: DynnormError) -> None:
        was_announced = isinstance(error, BusyError) or error.detail == _RESTARTING
        self.is_ready, self._header, self._refusal, self._busy = False, None, None, None
        self.schedule.disconnect(blame=None if was_announced else error.detail)

    def explain_close(self, code: int | None, reason: str) -> DynnormError:
        """The error for a connection that ended without being asked to."""
        if isinstance(self._refusal, AuthError | BusyError):
            return self._refusal
        if code == wire.CloseCode.FULL:
            return BusyError("The server is full.", code="busy")
        if code == wire.CloseCode.TOO_LARGE:
            return InputError("The server closed the stream, since a frame was too large.", code="too_large")
        if code == wire.CloseCode.RESTARTING:
            return transient(_RESTARTING)
        how = "was lost" if code is None else f"was closed by it ({f'{code} {reason}'.strip()})"
        what = f"The connection to the server {how}, with {len(self.schedule.frames_out)} frames unanswered."
        return transient(f"{what} {self._refusal or ''}".strip())

    def _receive_text(self, message: wire.ServerMessage | None) -> None:
        match message:
            case wire.AuthRequired():
                raise AuthError("The server needs a key: pass api_key, or set DYNNORM_API_KEY.", code="unauthorized")
            case wire.Ready() if not self.is_ready:
                self._reopened_at = time.monotonic()
                if self.limits is None:
                    self.settings = self._journal.base_settings = message.settings
                    self._opened_at = self._reopened_at
                self.limits, self.is_ready = message.limits, True
                self.schedule.resume(self.window)
            case wire.FrameReply():
                self._header = message
            case wire.Dropped():
                self.schedule.drop(self._take_back(message.seq))
            case wire.SettingsReply() if self.schedule.changes_out:
                change = self.schedule.changes_out.popleft()
                if change.answer is None:
                    self.settings = change.answer = message.settings
                    self._journal.changed_names.update(change.settings)
            case wire.ErrorReply():
                self._receive_error(error_for_code(message.code, message.detail, message.seq))

    def _receive_error(self, error: DynnormError) -> None:
        if error.seq is not None:
            self._answer(self._take_back(error.seq), error)
        elif not self.is_ready:
            raise error
        elif self.schedule.changes_out and error.code in ("invalid_settings", "invalid_message"):
            change = self.schedule.changes_out.popleft()
            if change.answer is not None:
                # Another server has refused what the first accepted, and frames would get the wrong settings.
                raise error
            change.answer = error
        else:
            # It is about no request of ours, so it gives the reason for a close that follows.
            self._refusal = error

    def _receive_picture(self, data: bytes) -> None:
        header, self._header = self._header, None
        if header is None:
            # It belongs to a type of message that this client does not know.
            return
        raw = unpack_pixels(data, header.shape, header.dtype) if header.shape and header.dtype else None
        metrics = Metrics.model_validate(header.metrics)
        ticket, timestamp = self._take_back(header.seq), header.timestamp
        if self.schedule.is_live and ticket.frame and ticket.frame.timestamp is None:
            # The server's clock starts with each connection, and the caller's must not run backwards.
            timestamp += self._reopened_at - self._opened_at
        self._answer(ticket, Result(data, header.media_type, metrics, header.seq, timestamp, raw, self._bgr))
        self._refusal = None

    def _answer(self, ticket: Ticket, answer: Result | DynnormError) -> None:
        if self._busy and ticket.seq > self._busy[0].seq:
            # It was adapted out of turn, and goes again after the frame that was refused.
            return
        if not isinstance(answer, BusyError):
            ticket.settle(answer)
            self.answered += 1
        elif self.schedule.is_live and ticket is not ticket.lane.tickets[-1]:
            self.schedule.drop(ticket)
        else:
            self._busy = ticket, answer
            self.schedule.pause()

    def _take_back(self, seq: int) -> Ticket:
        if seq not in self.schedule.frames_out:
            raise wire.InvalidMessageError(f"it answered frame {seq}, which was not waiting for an answer.")
        return self.schedule.frames_out.pop(seq)
