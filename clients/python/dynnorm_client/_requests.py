"""What a caller asks of a stream. Each request is kept until it is answered, so that it can be sent again."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from ._errors import DynnormError
from ._packing import PackedFrame
from ._result import Result
from ._wire import Reset


@dataclass(eq=False)
class QueuedFrame:
    queue: "ResultQueue"
    seq: int
    frame: PackedFrame | None  # Freed when the answer comes.
    answer: Result | DynnormError | None = None
    times_sent: int = 0
    # The number of connections that were lost while this was the oldest frame in flight.
    losses: int = 0

    def finish(self, answer: Result | DynnormError) -> None:
        self.answer, self.frame = answer, None


@dataclass(eq=False)
class SettingsRequest:
    changes: dict[str, Any]
    answer: dict[str, Any] | DynnormError | None = None  # All the settings, if the server accepted the changes.


Request = QueuedFrame | SettingsRequest | Reset


class ResultQueue(deque[QueuedFrame]):
    """One reader's frames, in the order sent. `receive` has one queue, and each call of `map` has its own."""

    def has_answer(self) -> bool:
        """Whether the oldest frame is answered. An error can arrive before earlier results, and waits for them."""
        return bool(self) and self[0].answer is not None

    def take(self) -> Result:
        """Remove the oldest frame, which must be answered, and return its result or raise its error."""
        answer = self.popleft().answer
        assert answer is not None
        if isinstance(answer, DynnormError):
            raise answer
        return answer
