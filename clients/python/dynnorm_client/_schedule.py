"""Which of a stream's requests go out when: the window, newest-frame delivery, and sending again. No I/O."""

from collections import deque

from . import _wire as wire
from ._errors import TransportError
from ._journal import Change, Entry, Journal, Ticket

# The first loss may be any frame's doing. Resent frames travel alone, so two more point at this one.
MAX_LOSSES = 3


class Schedule:
    """Moves requests to `outbox` as the window allows. The window is 0 while nothing may be sent."""

    def __init__(self, *, is_live: bool) -> None:
        self.is_live = is_live
        self.journal = Journal()
        self.outbox: deque[str | bytes] = deque()
        self.frames_out: dict[int, Ticket] = {}
        self.changes_out: deque[Change] = deque()
        self.dropped = 0
        self._window = 0
        self._waiting: deque[Entry] = deque()

    def add(self, entry: Entry) -> None:
        if self.is_live and isinstance(entry, Ticket):
            for older in [each for each in self._waiting if isinstance(each, Ticket) and each.lane is entry.lane]:
                self._waiting.remove(older)
                self.drop(older)
        self.journal.entries.append(entry)
        self._waiting.append(entry)
        self.advance()

    def drop(self, ticket: Ticket) -> None:
        self.journal.entries.remove(ticket)
        ticket.lane.tickets.remove(ticket)
        self.dropped += 1

    def is_held_up(self) -> bool:
        return bool(self._waiting)

    def pause(self) -> None:
        self._window = 0

    def resume(self, window: int) -> None:
        """Start again from the oldest unanswered request. Nothing may be out."""
        if self.is_live:
            # The newest is kept until a newer one comes, since a caller may be waiting for it before sending more.
            frames = self.journal.unanswered_frames()
            for stale in [ticket for ticket in frames if ticket is not ticket.lane.tickets[-1]]:
                self.drop(stale)
        self._window, self._waiting = window, self.journal.replay()
        self.advance()

    def disconnect(self, *, blame: str | None) -> None:
        """Take back all that is out. `blame` describes a loss that a frame may have caused."""
        if blame and (oldest := next(iter(self.frames_out.values()), None)):
            oldest.losses += 1
            if oldest.losses >= MAX_LOSSES:
                detail = f"Frame {oldest.seq} is given up, since sending it failed {MAX_LOSSES} times. {blame}"
                oldest.settle(TransportError(detail, seq=oldest.seq))
        self.outbox.clear()
        self.frames_out.clear()
        self.changes_out.clear()
        self.resume(window=0)

    def advance(self) -> None:
        while self._window and self._waiting:
            match entry := self._waiting[0]:
                case Ticket():
                    if not self._fits(entry):
                        return
                    self._send_frame(entry)
                case Change():
                    self.changes_out.append(entry)
                    self.outbox.append(wire.ChangeSettings(settings=entry.settings).to_json())
                case wire.Reset():
                    self.outbox.append(entry.to_json())
            self._waiting.popleft()

    def _fits(self, ticket: Ticket) -> bool:
        goes_alone = ticket.sends > 0 or any(other.sends > 1 for other in self.frames_out.values())
        return len(self.frames_out) < (1 if goes_alone else self._window)

    def _send_frame(self, ticket: Ticket) -> None:
        frame = ticket.frame
        assert frame is not None
        header = wire.FrameHeader(seq=ticket.seq, timestamp=frame.timestamp, shape=frame.shape, dtype=frame.dtype)
        self.outbox.extend((header.to_json(), frame.data))
        self.frames_out[ticket.seq] = ticket
        ticket.sends += 1
