"""Doing the jobs: read, adapt, write."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dynnorm_engine import Metrics

from ..media.pictures import decode_picture, encode_picture
from ..media.video import Frame, VideoReader, VideoWriter
from .backends import Backend, TimedPixels
from .errors import InputError, describe
from .metrics_log import MetricsLog
from .plan import Job, Plan
from .targets import whole_file, writing
from .terminal import progress_bar, say


@dataclass(frozen=True)
class Runner:
    backend: Backend
    log: MetricsLog | None
    overwrite: bool

    def run(self, plan: Plan) -> int:
        """Do every job, going on past those that fail, and return how many inputs failed."""
        failures = len(plan.refused)
        for source, refusal in plan.refused:
            say(f"{source}: {describe(refusal)}")
        with progress_bar("files", len(plan.jobs), "file", wanted=len(plan.jobs) > 1) as bar:
            for job in plan.jobs:
                try:
                    (self._adapt_video if job.is_video else self._adapt_picture)(job)
                except Exception as error:
                    say(f"{job.source}: {describe(error)}")
                    failures += 1
                bar.update()
        return failures

    def _adapt_picture(self, job: Job) -> None:
        picture = decode_picture(job.source.read_bytes())
        with whole_file(job.target, overwrite=self.overwrite) as partial:
            with self.backend.stream([(picture.pixels, 0.0)]) as results:
                [(pixels, metrics)] = results
            encoded = encode_picture(replace(picture, pixels=pixels), job.format)
            with writing(job.target):
                partial.write_bytes(encoded.data)
        self._record(job, 0, 0.0, metrics)

    def _adapt_video(self, job: Job) -> None:
        with (
            VideoReader(job.source) as reader,
            whole_file(job.target, overwrite=self.overwrite) as partial,
            writing(job.target),
            VideoWriter(partial, job.format, reader.layout) as writer,
            progress_bar(job.source.name, reader.frame_count, "frame") as bar,
        ):
            if reader.tracks_left_out:
                say(f"{job.source}: Leaving out {reader.tracks_left_out} track(s) of subtitles or further video.")
            in_flight: deque[Frame] = deque()
            with self.backend.stream(_remember(reader, in_flight)) as results:
                for seq, (pixels, metrics) in enumerate(results):
                    frame = in_flight.popleft()
                    writer.write(replace(frame, pixels=pixels))
                    self._record(job, seq, frame.timestamp, metrics)
                    bar.update()
            if in_flight:
                raise InputError("The server ended the stream with frames unanswered. Run the command again.")
        if reader.damage:
            raise InputError(f"The video is damaged ({reader.damage}). What could be read is in {job.target}.")

    def _record(self, job: Job, seq: int, timestamp: float, metrics: Metrics) -> None:
        if self.log:
            self.log.record(job.source, seq, timestamp, metrics)


def _remember(frames: Iterable[Frame], in_flight: deque[Frame]) -> Iterator[TimedPixels]:
    """Hand on each frame's pixels, and queue the frame to meet its result."""
    for frame in frames:
        in_flight.append(frame)
        yield frame.pixels, frame.timestamp
