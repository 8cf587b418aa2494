"""`dynnorm adapt` on one video file or pipe."""

from pathlib import Path
from typing import BinaryIO, cast

from dynnorm_engine import Metrics

from ..media.yuv import suits_planes
from ..pipeline.adapt import adapted_info
from ..pipeline.backends import Backend
from ..pipeline.frame import TimedFrame
from ..pipeline.offline import run_offline
from ..pipeline.options import VideoOptions
from ..pipeline.sinks.file import FileSink
from ..pipeline.sources.file import FileSource
from .errors import JobError
from .plan import Job
from .reporter import Reporter
from .terminal import progress_bar, say


def adapt_video(job: Job, options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    name, is_file = job.source.name, isinstance(job.source.content, Path)
    content = cast(Path | BinaryIO, job.source.content)
    planes = suits_planes(backend.settings) and options.codec != "ffv1"  # That holds RGB.
    with (
        reporter.open(job) as target,
        FileSource(content, options, planes=planes) as source,
        # In a shell pipeline, the terminal belongs to the other programs too.
        progress_bar(name, source.estimated_frames, "frame", wanted=is_file and isinstance(target, Path)) as bar,
    ):

        def on_frame(seq: int, frame: TimedFrame, metrics: Metrics) -> None:
            reporter.record(name, seq, frame.timestamp, metrics)
            bar.update()

        sink = FileSink(target, job.format, adapted_info(source.info, compare=options.compare), options)
        # A thread that is blocked on a silent pipe could not be interrupted.
        run_offline(source, backend, [sink], on_frame, compare=options.compare, prefetch=is_file)
    for remark in (*source.remarks, *sink.remarks):
        say(f"{name}: {remark}")
    damage = [f"The video is damaged ({source.damage})."] if source.damage else []
    if losses := damage + source.losses + sink.losses:
        where = f"is in {job.target}" if isinstance(job.target, Path) else "was passed on"
        raise JobError(f"{' '.join(losses)} {'What could be read' if damage else 'The rest'} {where}.")
