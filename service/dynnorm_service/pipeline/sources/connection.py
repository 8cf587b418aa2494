"""An open camera, whatever its protocol, and why one fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from av.container import InputContainer

from .pace import Pace

FORBIDDEN = "access is forbidden"
NO_PICTURE = "it sends no picture"


class CameraError(Exception):
    """A failure that is `refused` is not retried, unless the camera has connected before."""

    def __init__(self, reason: str, *, refused: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.refused = reason, refused


@dataclass(frozen=True)
class Connection:
    container: InputContainer
    has_timestamps: bool = True
    pace: Pace = field(default_factory=Pace)
    rate: Fraction | None = None
    """Frames a second, if the stream itself cannot tell."""
    is_cut: Callable[[], bool] = lambda: False
    """Whether the transfer has failed, so that the demuxer's last packet may be part of a picture."""
