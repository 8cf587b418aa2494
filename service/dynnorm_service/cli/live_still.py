"""`dynnorm adapt` from a camera to one picture."""

from pathlib import Path

from ..media.pictures import SUFFIXES, WRITABLE
from ..pipeline.sinks.still import SETTLE_SECONDS, StillSink, encode_still
from .encoder import codec_flag
from .errors import JobError, UsageError
from .request import AdaptRequest
from .targets import atomic_write, check_targets, writing
from .unused_options import WITHOUT_QUALITY

# The run ends this much video after the frame was due, so that a slow camera's earlier frame is taken.
MAX_LATE_SECONDS = 1.0


def is_still_target(target: str) -> bool:
    return "://" not in target and SUFFIXES.get(Path(target).suffix.lower()) in WRITABLE


class LiveStill:
    """A live run with `options` fills `sink`, and `save` then writes the picture."""

    def __init__(self, request: AdaptRequest) -> None:
        self._request, self._path, options = request, Path(request.target), request.options
        self._format = SUFFIXES[self._path.suffix.lower()]
        if options.codec or options.duration:
            flag = codec_flag(options) if options.codec else "--duration"
            raise UsageError(f"{flag} is for video, and one picture would be written. Leave it out.")
        if options.quality and self._format in WITHOUT_QUALITY:
            raise UsageError(f"--quality has no effect on {self._format}. Leave it out.")
        check_targets([self._path], (), overwrite=request.overwrite)
        seconds = max(options.start, SETTLE_SECONDS)
        self.sink = StillSink(seconds)
        self.options = options.model_copy(update={"duration": seconds + MAX_LATE_SECONDS})

    def save(self, *, camera_lost: bool) -> None:
        frame, options = self.sink.frame, self._request.options
        if frame is None or (camera_lost and frame.timestamp < options.start):
            raise JobError("The camera was lost before the picture was due. Nothing was written.")
        data = encode_still(frame, self._format, options.quality, max_size=options.max_size, compare=options.compare)
        with atomic_write(self._path, overwrite=self._request.overwrite) as partial, writing(self._path):
            partial.write_bytes(data)
