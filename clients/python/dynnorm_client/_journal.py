"""What a caller has asked of a stream, kept until it is answered so that it can be asked again."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from ._errors import DynnormError
from ._packing import PackedFrame
from ._result import Result
from ._wire import Reset


@dataclass(eq=False)
class Ticket:
    """A frame's place in its lane. It holds the frame until it has the answer."""

    lane: "Lane"
    seq: int
    frame: PackedFrame | None
    answer: Result | DynnormError | None = None
    sends: int = 0
    # Connections that were lost while this was the oldest frame on them.
    losses: int = 0

    def settle(self, answer: Result | DynnormError) -> None:
        self.answer, self.frame = answer, None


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

    settings: dict[str, Any]
    answer: dict[str, Any] | DynnormError | None = None


Entry = Ticket | Change | Reset


class Journal:
    """Every request from the oldest unanswered one on, and the settings that held before it."""

    def __init__(self) -> None:
        self.entries: deque[Entry] = deque()
        self.base_settings: dict[str, Any] = {}
        self.changed_names: set[str] = set()

    def unanswered_frames(self) -> list[Ticket]:
        return [entry for entry in self.entries if isinstance(entry, Ticket) and entry.answer is None]

    def has_unanswered(self) -> bool:
        return not all(map(_is_settled, self.entries))

    def trim(self) -> None:
        while self.entries and _is_settled(self.entries[0]):
            entry = self.entries.popleft()
            if isinstance(entry, Change) and isinstance(entry.answer, dict):
                self.base_settings = entry.answer

    def replay(self) -> deque[Entry]:
        """What to send so that each unanswered frame meets the settings and resets that it met the first time."""
        again: deque[Entry] = deque()
        if self.changed_names:
            again.append(Change({name: self.base_settings.get(name) for name in self.changed_names}, answer={}))
        for entry in self.entries:
            was_accepted = isinstance(entry, Change) and isinstance(entry.answer, dict)
            if isinstance(entry, Reset) or entry.answer is None or was_accepted:
                again.append(entry)
        return again


def _is_settled(entry: Entry) -> bool:
    return isinstance(entry, Reset) or entry.answer is not None
