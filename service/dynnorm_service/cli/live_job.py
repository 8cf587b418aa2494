"""`dynnorm adapt` with a live source or target."""

import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import NDArray

from dynnorm_client import BusyError, TransportError
from dynnorm_engine import Metrics

from ..live.addresses import is_live_source, is_live_target, redact
from ..live.backoff import Backoff
from ..live.camera import Camera
from ..live.encoder import CODECS, Encoding
from ..live.pipes import Y4mPipe
from ..live.playback import play
from ..live.publisher import Publisher
from ..live.recording import MUXERS, Recording
from ..live.run import Run, Target
from ..live.shots import Newest, Shot
from ..media.video import Selection, VideoReader
from ..media.video.geometry import side_by_side
from .backends import Backend, TimedPixels
from .errors import InputError, UsageError, describe
from .terminal import say
from .video_options import VideoOptions

WARM_UP_FRAMES = [(np.full((96, 128, 3), 20 + index, np.uint8), index / 30) for index in range(2)]


def adapt_live(
    source: str,
    target: str,
    *,
    options: VideoOptions,
    backend: Backend,
    record: Callable[[int, float, Metrics], None],
    overwrite: bool,
) -> None:
    """Run until a signal, `options.duration` or the end of a file. `record` is called on another thread."""
    _check(source, target, options)
    run = Run(duration=options.duration, fps=options.fps)
    adapting = _Adapting(backend, record, options, run.stop)
    sink = _choose_target(target, Encoding(options.codec or "h264", options.quality), overwrite)
    try:
        with _signals_calling(run.interrupt):
            run.carry(_shots(source, options, run.stop), adapting, sink)
    except Exception as error:
        # The cause is left out, since it may hold a password.
        raise InputError(redact(describe(error))) from None
    finally:
        if isinstance(sink, Publisher):
            sink.abandon()


def _check(source: str, target: str, options: VideoOptions) -> None:
    if options.codec not in (None, *CODECS):
        raise UsageError(f"Live video cannot be {options.codec}. Give --codec {' or '.join(CODECS)}.")
    if options.start and is_live_source(source):
        raise UsageError("--start is for files: a live source begins now.")
    if source == target:
        raise UsageError("The source and the target are the same. Give the target another name.")
    if not is_live_source(source) and not Path(source).is_file():
        raise UsageError(f"Only a camera or a video file can be published, and {redact(source)} is neither.")
    for address in (source, target):
        if "://" in address and not _has_host(address):
            raise UsageError(
                f"{redact(address)} has no valid host and port. In a password, write / ? # as %2F %3F %23."
            )


def _has_host(address: str) -> bool:
    try:
        parts = urlsplit(address)
        return bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _choose_target(target: str, encoding: Encoding, overwrite: bool) -> Target:
    if is_live_target(target):
        return Publisher(target, encoding, say)
    if target == "-":
        if sys.stdout.isatty():
            raise UsageError("Video cannot be written to a terminal. Pipe it on, as in: | ffplay -")
        return Y4mPipe(sys.stdout.fileno())
    path = Path(target)
    if "://" in target or path.suffix.lower() not in MUXERS or path.is_dir():
        kinds = ", ".join(MUXERS)
        raise UsageError(f"Live video cannot go to {redact(target)}. Give a file ({kinds}), an RTSP address or -.")
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Add --overwrite to replace it.")
    return Recording(path, encoding, overwrite=overwrite)


def _shots(source: str, options: VideoOptions, stop: threading.Event) -> Generator[Shot, None, None]:
    if is_live_source(source):
        yield from Camera(source, options.max_size, say).shots(stop)
    else:
        with VideoReader(Path(source), Selection(start=options.start, max_size=options.max_size)) as reader:
            yield from play(reader, stop)


@contextmanager
def _signals_calling(interrupt: Callable[[], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: interrupt()))
        yield


class _Adapting:
    """The stage between source and target. It outlasts a server's restart."""

    def __init__(
        self,
        backend: Backend,
        record: Callable[[int, float, Metrics], None],
        options: VideoOptions,
        stop: threading.Event,
    ) -> None:
        self._backend = backend
        self._record = record
        self._options = options
        self._stop = stop
        self._seq = count()

    def __call__(self, captured: Newest, deliver: Callable[[Shot], None], ready: Callable[[], None]) -> None:
        # Loading the kernels takes seconds, which would otherwise stand as a still at the start of the video.
        with self._backend.stream(WARM_UP_FRAMES) as results:
            deque(results, maxlen=0)
        ready()
        backoff = Backoff("The server", say)
        backoff.works()
        while not self._stop.is_set():
            try:
                for shot in self._adapt(captured):
                    backoff.works()
                    deliver(shot)
                return
            except (TransportError, BusyError) as error:
                self._stop.wait(backoff.failed(str(error).rstrip(".")))

    def _adapt(self, captured: Newest) -> Iterator[Shot]:
        sent: deque[tuple[Shot, NDArray[Any]]] = deque()

        def frames() -> Iterator[TimedPixels]:
            while shot := captured.take():
                pixels = shot.pixels()
                sent.append((shot, pixels))
                yield pixels, shot.time

        with self._backend.stream(frames()) as results:
            for after, metrics in results:
                shot, before = sent.popleft()
                self._record(next(self._seq), shot.time, metrics)
                pixels = side_by_side(before, after) if self._options.compare else after
                rate = min(shot.format.rate, Fraction(self._options.fps or shot.format.rate).limit_denominator(1001))
                described = replace(shot.format, width=pixels.shape[1], rate=rate)
                yield replace(shot, format=described, pixels=partial(np.asarray, pixels))
