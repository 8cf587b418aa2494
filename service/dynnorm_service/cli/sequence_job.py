"""`--sequence`: numbered pictures as one stream, so that the exposure does not flicker from one to the next."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain

from dynnorm_engine import Metrics, YuvFrame

from ..media.pictures import Picture, decode_picture, encode_picture, in_srgb, shrunk
from ..media.pictures.picture import Metadata
from ..pipeline.adapt import adapt_frames, adapted_info
from ..pipeline.backends import Backend
from ..pipeline.frame import TimedFrame
from ..pipeline.offline import run_offline
from ..pipeline.options import VideoOptions
from ..pipeline.sources.sequence import letterbox, read_sequence
from ..stills.adapt import with_result
from ..stills.levels import settings_for, with_display_gamma
from .errors import JobError
from .plan import Job
from .reporter import Reporter
from .terminal import progress_bar
from .video_targets import open_videos

Stills = Iterator[tuple[Job, Picture]]


def adapt_sequence(jobs: Sequence[Job], options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    stills = _read(jobs, options.max_size, reporter)
    if (first := next(stills, None)) is None:
        return
    job, picture = first
    backend = replace(backend, settings=settings_for(picture, backend.settings))
    if job.videos and (picture.exif or picture.metadata != Metadata()):
        reporter.warn(job.source.name, ["The metadata of the pictures is left out, since they become a video."])
    (_to_video if job.videos else _to_pictures)(chain([first], stills), options, backend, reporter)


def _read(jobs: Sequence[Job], max_size: int | None, reporter: Reporter) -> Stills:
    """The pictures that can be read. The others are reported."""
    linear = None
    with progress_bar("pictures", len(jobs), "picture") as bar:
        for job in jobs:
            try:
                picture = shrunk(decode_picture(job.source.read()), max_size)
                if linear not in (None, picture.linear):
                    raise JobError("Scene-linear and ordinary pictures cannot share a sequence. Adapt it apart.")
            except Exception as error:
                reporter.fail(job.source.name, error)
            else:
                linear = picture.linear
                yield job, picture
            bar.update()


def _to_video(stills: Stills, options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    def on_frame(seq: int, frame: TimedFrame, metrics: Metrics) -> None:
        reporter.record(frame.opaque.source.name, seq, frame.timestamp, metrics)

    # Video has no ICC profile. But converting to sRGB would clip values that the engine is to scale.
    as_stored = backend.settings.linear or backend.settings.input_range
    pictures = (((picture if as_stored else in_srgb(picture)).pixels, job) for job, picture in stills)
    frames = map(letterbox, read_sequence(pictures, options.fps))
    first = next(frames)
    info = adapted_info(first.info, compare=options.compare)
    with open_videos(first.opaque.targets, info, options, overwrite=reporter.overwrite) as videos:
        run_offline(chain([first], frames), backend, videos, on_frame, compare=options.compare)
    if losses := [f"{' '.join(video.losses)} The rest {video.whereabouts}." for video in videos if video.losses]:
        raise JobError(" ".join(losses))


def _to_pictures(stills: Stills, options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    # A picture has the same format in every folder.
    stills = ((job, with_display_gamma(picture, backend.settings, *job.formats)) for job, picture in stills)
    frames = read_sequence(((picture.pixels, (job, picture)) for job, picture in stills), options.fps)
    with closing(adapt_frames(frames, backend)) as results:
        for seq, (frame, metrics) in enumerate(results):
            (job, picture), pixels = frame.opaque, frame.pixels()
            assert not isinstance(pixels, YuvFrame)
            with reporter.attempt(job.source.name):
                result = with_result(picture, pixels, backend.settings, compare=options.compare)
                [format] = job.formats
                encoded = encode_picture(result, format, options.quality)
                if reporter.write(job.source.name, job.targets, {format: encoded.data}):
                    reporter.warn(job.source.name, encoded.warnings)
                    reporter.record(job.source.name, seq, frame.timestamp, metrics)
