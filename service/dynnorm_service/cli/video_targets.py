"""The video files and the pipe that one offline run writes."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, cast

from ..media.video.info import VideoInfo
from ..pipeline.frame import TimedFrame
from ..pipeline.options import VideoOptions
from ..pipeline.sinks.file import FileSink
from .plan import PIPED_VIDEO, Target
from .targets import atomic_write, writing


class VideoTarget(FileSink):
    """A sink that writes to `opened`, and whose errors name `target`."""

    def __init__(self, target: Target, opened: Path | BinaryIO, info: VideoInfo, options: VideoOptions) -> None:
        self._file = target.file
        self.whereabouts = f"is in {target.file}" if isinstance(target.file, Path) else "was passed on"
        if target.format == PIPED_VIDEO:
            options = options.model_copy(update={"codec": None, "encoder": None})
        with self._naming_errors():
            super().__init__(opened, target.format, info, options)

    def write(self, frame: TimedFrame) -> bool:
        with self._naming_errors():
            return super().write(frame)

    def close(self, *, interrupted: bool) -> None:
        with self._naming_errors():
            super().close(interrupted=interrupted)

    def _naming_errors(self) -> AbstractContextManager[None]:
        return writing(self._file) if isinstance(self._file, Path) else nullcontext()


@contextmanager
def open_videos(
    targets: Sequence[Target], info: VideoInfo, options: VideoOptions, *, overwrite: bool
) -> Iterator[list[VideoTarget]]:
    """The block closes them. The files take their names only if it ends well."""
    with ExitStack() as stack:
        videos = []
        for target in targets:
            if isinstance(target.file, Path):
                opened: Path | BinaryIO = stack.enter_context(atomic_write(target.file, overwrite=overwrite))
            else:
                opened = cast(BinaryIO, target.file)
            videos.append(video := VideoTarget(target, opened, info, options))
            stack.callback(video.close, interrupted=True)  # In case the block never gets that far.
        yield videos
