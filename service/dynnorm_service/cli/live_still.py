"""A picture as a target of a live run."""

from pathlib import Path
from threading import Lock

from ..media.pictures import SUFFIXES, WRITABLE
from ..pipeline.frame import TimedFrame
from ..pipeline.options import VideoOptions
from ..pipeline.sinks.still import StillSink, encode_still
from .errors import JobError
from .targets import atomic_write, writing


def still_format(path: Path) -> str | None:
    format = SUFFIXES.get(path.suffix.lower())
    return format if format in WRITABLE else None


class LiveStill(StillSink):
    """A sink that writes its picture as soon as that is due, since other targets may go on for weeks."""

    def __init__(self, path: Path, format: str, seconds: float, options: VideoOptions, *, overwrite: bool) -> None:
        super().__init__(seconds)
        self._path, self._format, self._options, self._overwrite = path, format, options, overwrite
        self._was_due = False
        self._saving = Lock()

    def write(self, frame: TimedFrame) -> bool:
        with self._saving:
            self._was_due = not super().write(frame)
            if self._was_due:
                self._save(frame)
        return not self._was_due

    def finish(self, *, interrupted: bool, camera_lost: bool) -> None:
        """After the run, wait for a picture that is being written. If it never came due, the last frame is taken."""
        with self._saving:
            if self._was_due:
                return
            if interrupted:
                raise JobError(f"The run was stopped before {self._path} was due, so that is not written.")
            if self.frame is None or (camera_lost and self.frame.timestamp < self._options.start):
                raise JobError(f"The camera was lost before {self._path} was due, so that is not written.")
            self._save(self.frame)

    def _save(self, frame: TimedFrame) -> None:
        options = self._options
        data = encode_still(frame, self._format, options.quality, max_size=options.max_size, compare=options.compare)
        with atomic_write(self._path, overwrite=self._overwrite) as partial, writing(self._path):
            partial.write_bytes(data)
