"""What a caller asks of a stream. Each request is kept until it is answered, so that it can be sent again."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from ._errors import DynnormError
from ._gop import Gop
from ._packing import PackedFrame
from ._result import Result
from ._wire import ChangeEncoding, ChangeSettings, Reset


@dataclass(eq=False)
class QueuedFrame:
    queue: "ResultQueue"
    seq: int
    frame: PackedFrame | None  # Freed when the answer comes.
    answer: Result | DynnormError | None = None
    times_sent: int = 0
    # The number of connections that were lost while this was the oldest frame in flight.
    losses: int = 0
    # A packet's group of pictures, and its position there.
    gop: Gop | None = None
    position: int = 0
    # This packet was answered before, and is sent only so that the next can be decoded.
    is_replay: bool = False
    # The SDK encoded this frame as a difference from the one before, when it was last sent.
    is_predicted: bool = False

    def finish(self, answer: Result | DynnormError) -> None:
        if self.gop and isinstance(answer, DynnormError):
            self.gop.note_failure(self.position)
        self.answer, self.frame, self.gop = answer, None, None


@dataclass(eq=False)
class SettingsRequest:
    changes: dict[str, Any]
    answer: dict[str, Any] | DynnormError | None = None  # All the settings, if the server accepted the changes.
    is_encoding: bool = False  # The changes are to quality, bitrate and max_size, and not to the engine's settings.

    def message(self) -> ChangeSettings | ChangeEncoding:
        return ChangeEncoding(**self.changes) if self.is_encoding else ChangeSettings(settings=self.changes)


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
