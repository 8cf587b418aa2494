"""`--sequence`: numbered pictures as one stream, so that the exposure does not flicker from one to the next."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from dynnorm_engine import Metrics

from ..media.pictures import Picture, decode_picture, encode_picture, in_srgb, shrunk
from ..media.video.sequence import DEFAULT_RATE
from ..stills.adapt import with_result
from ..stills.levels import hint_for, settings_for
from .backends import Backend, TimedPixels
from .errors import InputError
from .outcome import Outcome
from .plan import Job
from .terminal import progress_bar
from .video_job import write_sequence
from .video_options import VideoOptions

Still = tuple[Job, Picture]


def adapt_sequence(jobs: Sequence[Job], options: VideoOptions, backend: Backend, outcome: Outcome) -> None:
    stills = _read(jobs, options.max_size, outcome)
    if (first := next(stills, None)) is None:
        return
    job, picture = first
    outcome.hint(job.source.name, hint_for(picture, backend.settings))
    backend = backend.with_settings(settings_for(picture, backend.settings))
    (_to_video if job.writes_video else _to_pictures)(job, chain([first], stills), options, backend, outcome)


def _read(jobs: Sequence[Job], max_size: int | None, outcome: Outcome) -> Iterator[Still]:
    """The pictures that can be read. The others are reported."""
    linear = None
    with progress_bar("pictures", len(jobs), "picture") as bar:
        for job in jobs:
            try:
                picture = shrunk(decode_picture(job.source.read()), max_size)
                if linear not in (None, picture.linear):
                    raise InputError("Scene-linear and ordinary pictures cannot share a sequence. Adapt it apart.")
            except Exception as error:
                outcome.fail(job.source.name, error)
            else:
                linear = picture.linear
                yield job, picture
            bar.update()


def _to_video(first: Job, stills: Iterable[Still], options: VideoOptions, backend: Backend, outcome: Outcome) -> None:
    names: deque[str] = deque()

    def remember(job: Job, picture: Picture) -> Picture:
        names.append(job.source.name)
        # Video holds no profile. Values for the engine to scale would be clipped by the conversion.
        return picture if backend.settings.linear or backend.settings.input_range else in_srgb(picture)

    def record(seq: int, timestamp: float, metrics: Metrics) -> None:
        outcome.record(names.popleft(), seq, timestamp, metrics)

    with outcome.open(first) as target:
        pixels = (remember(*still).pixels for still in stills)
        write_sequence(pixels, target, first.format, options=options, backend=backend, record=record)


def _to_pictures(_: Job, stills: Iterable[Still], options: VideoOptions, backend: Backend, outcome: Outcome) -> None:
    in_flight: deque[Still] = deque()
    rate = options.fps or DEFAULT_RATE

    def frames() -> Iterator[TimedPixels]:
        for seq, (job, picture) in enumerate(stills):
            in_flight.append((job, picture))
            yield picture.pixels, seq / rate

    with backend.stream(frames()) as results:
        for seq, (pixels, metrics) in enumerate(results):
            job, picture = in_flight.popleft()
            with outcome.attempt(job.source.name):
                result = with_result(picture, pixels, backend.settings, compare=options.compare)
                outcome.write(job, encode_picture(result, job.format, options.quality).data)
                outcome.record(job.source.name, seq, seq / rate, metrics)
    if in_flight:
        raise InputError("The server ended the stream with pictures unanswered. Run the command again.")
