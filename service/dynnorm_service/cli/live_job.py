"""`dynnorm adapt` with a live source or target."""

import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from dynnorm_engine import Metrics

from ..live.addresses import is_live_source, is_live_target, redact
from ..live.camera import Camera
from ..live.encoder import CODECS, Encoding
from ..live.pipes import Y4mPipe
from ..live.playback import play
from ..live.publisher import Publisher
from ..live.recording import MUXERS, Recording
from ..live.run import Run, Target
from ..live.shots import Shot
from ..media.video import Selection, VideoReader
from .backends import Backend
from .errors import InputError, UsageError, describe
from .live_stage import AdaptingStage
from .terminal import say
from .video_options import VideoOptions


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
    adapting = AdaptingStage(backend, record, options, run.stop)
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
    if target == "-" and (options.codec or options.quality):
        raise UsageError(f"--{'codec' if options.codec else 'quality'} has no effect on Y4M. Leave it out.")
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
