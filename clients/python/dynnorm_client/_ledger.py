"""A stream's bookkeeping, with no I/O: what is to be sent, what the server owes, and who gets each answer."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from . import _wire as wire
from ._errors import AuthError, BusyError, DynnormError, InputError, TransportError, error_for_code
from ._packing import PackedFrame
from ._result import Metrics, Result


@dataclass(eq=False)
class Ticket:
    """A frame's place in its lane."""

    lane: "Lane"
    answer: Result | DynnormError | None = None


class Lane:
    """One reader's frames, in the order sent. `receive` has one and each `map` its own, so none takes another's."""

    def __init__(self) -> None:
        self.tickets: deque[Ticket] = deque()

    def has_answer(self) -> bool:
        """Whether the oldest frame is answered. A refusal can overtake earlier frames, and waits here for its turn."""
        return bool(self.tickets) and self.tickets[0].answer is not None

    def take(self) -> Result:
        answer = self.tickets.popleft().answer
        assert answer is not None
        if isinstance(answer, DynnormError):
            raise answer
        return answer


@dataclass(eq=False)
class Change:
    """A change of settings, and the server's answer to it."""

    answer: dict[str, Any] | DynnormError | None = None


class Ledger:
    """Calls put messages in `outbox`; the owner sends them, and passes what arrives to `receive`."""

    def __init__(self, *, bgr: bool) -> None:
        self.outbox: deque[str | bytes] = deque()
        self.limits: wire.Limits | None = None
        self.settings: dict[str, Any] = {}
        self.dropped = 0
        self._bgr = bgr
        self._next_seq = 0
        self._unanswered: dict[int, Ticket] = {}
        self._changes: deque[Change] = deque()
        self._header: wire.FrameReply | None = None
        self._refusal: DynnormError | None = None

    @property
    def window(self) -> int:
        return self.limits.max_in_flight if self.limits else 0

    def has_room(self) -> bool:
        return len(self._unanswered) < self.window

    def is_owed_an_answer(self) -> bool:
        return self.limits is None or bool(self._unanswered or self._changes)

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
        self._unanswered[seq] = ticket = Ticket(lane)
        lane.tickets.append(ticket)
        header = wire.FrameHeader(seq=seq, timestamp=frame.timestamp, shape=frame.shape, dtype=frame.dtype)
        self.outbox.extend((header.to_json(), frame.data))
        return seq

    def send_settings(self, settings: dict[str, Any]) -> Change:
        self.outbox.append(wire.ChangeSettings(settings=settings).to_json())
        self._changes.append(change := Change())
        return change

    def send_reset(self) -> None:
        self.outbox.append(wire.Reset().to_json())

    def receive(self, message: str | bytes) -> None:
        """Take in one message. Raises if the stream cannot go on."""
        try:
            if isinstance(message, str):
                self._receive_text(wire.parse_server_message(message))
            else:
                self._receive_picture(message)
        except (wire.InvalidMessageError, ValidationError) as error:
            raise TransportError(f"The server broke the protocol: {error}") from error

    def explain_close(self, code: int | None, reason: str) -> DynnormError:
        """The error for a connection that ended without being asked to."""
        if self._refusal is not None:
            return self._refusal
        if code == wire.CloseCode.FULL:
            return BusyError("The server is full. Try again later.", code="busy")
        if code == wire.CloseCode.TOO_LARGE:
            return InputError("The server closed the stream, since a frame was too large.", code="too_large")
        if code == wire.CloseCode.RESTARTING:
            return TransportError("The server is restarting. Open a new stream.")
        how = "was lost" if code is None else f"was closed by it ({f'{code} {reason}'.strip()})"
        return TransportError(f"The connection to the server {how}, with {len(self._unanswered)} frames unanswered.")

    def _receive_text(self, message: wire.ServerMessage | None) -> None:
        match message:
            case wire.AuthRequired():
                raise AuthError("The server needs a key: pass api_key, or set DYNNORM_API_KEY.", code="unauthorized")
            case wire.Ready():
                self.limits, self.settings = message.limits, message.settings
            case wire.FrameReply():
                self._header = message
            case wire.Dropped():
                ticket = self._settle(message.seq)
                ticket.lane.tickets.remove(ticket)
                self.dropped += 1
            case wire.SettingsReply():
                self.settings = message.settings
                if self._changes:
                    self._changes.popleft().answer = dict(message.settings)
            case wire.ErrorReply():
                self._receive_error(error_for_code(message.code, message.detail, message.seq))

    def _receive_error(self, error: DynnormError) -> None:
        if error.seq is not None:
            self._settle(error.seq).answer = error
        elif self.limits is None:
            raise error
        elif self._changes and isinstance(error, InputError):
            self._changes.popleft().answer = error
        else:
            # It is about no request of ours, so it gives the reason for a close that follows.
            self._refusal = error

    def _receive_picture(self, data: bytes) -> None:
        header, self._header = self._header, None
        if header is None:
            # It belongs to a type of message that this client does not know.
            return
        raw = wire.unpack_pixels(data, header.shape, header.dtype) if header.shape and header.dtype else None
        metrics = Metrics.model_validate(header.metrics)
        result = Result(data, header.media_type, metrics, header.seq, header.timestamp, raw, self._bgr)
        self._settle(header.seq).answer = result
        self._refusal = None

    def _settle(self, seq: int) -> Ticket:
        if seq not in self._unanswered:
            raise wire.InvalidMessageError(f"it answered frame {seq}, which was not waiting for an answer.")
        return self._unanswered.pop(seq)
