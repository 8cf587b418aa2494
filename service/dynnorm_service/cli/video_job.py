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
from ..pipeline.sources.file import FileSource
from .errors import JobError
from .plan import Job
from .reporter import Reporter
from .still_job import take_still
from .terminal import progress_bar
from .video_targets import open_videos


def adapt_video(job: Job, options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    name, is_file = job.source.name, isinstance(job.source.content, Path)
    content = cast(Path | BinaryIO, job.source.content)
    planes = suits_planes(backend.settings) and options.codec != "ffv1"  # That holds RGB.
    # In a shell pipeline, the terminal belongs to the other programs too.
    shows_progress = is_file and all(isinstance(target.file, Path) for target in job.targets)
    with (
        FileSource(content, options, planes=planes) as source,
        open_videos(
            job.videos, adapted_info(source.info, compare=options.compare), options, overwrite=reporter.overwrite
        ) as videos,
        progress_bar(name, source.estimated_frames, "frame", wanted=shows_progress) as bar,
    ):

        def on_frame(seq: int, frame: TimedFrame, metrics: Metrics) -> None:
            reporter.record(name, seq, frame.timestamp, metrics)
            bar.update()

        frames = take_still(source, job, options, backend, reporter) if job.pictures else source
        # A thread that is blocked on a silent pipe could not be interrupted.
        run_offline(frames, backend, videos, on_frame, compare=options.compare, prefetch=is_file)
    reporter.warn(name, dict.fromkeys([*source.remarks, *(remark for video in videos for remark in video.remarks)]))
    damage = [f"The video is damaged ({source.damage})."] if source.damage else []
    for video in videos:
        if losses := damage + source.losses + video.losses:
            rest = "What could be read" if damage else "The rest"
            reporter.fail(name, JobError(f"{' '.join(losses)} {rest} {video.whereabouts}."))
