"""`dynnorm adapt` with a live source or target."""

import io
import signal
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

from ..media.yuv import suits_planes
from ..pipeline.addresses import is_live_source, is_live_target, redact
from ..pipeline.backends import Backend
from ..pipeline.live import LiveRun
from ..pipeline.options import VideoOptions
from ..pipeline.sinks import Sink
from ..pipeline.sinks.live_muxer import LIVE_CODECS
from ..pipeline.sinks.recording import MUXERS, RecordingSink
from ..pipeline.sinks.rtsp import RtspSink
from ..pipeline.sinks.y4m import Y4mSink
from ..pipeline.sources.camera import CameraSource
from ..pipeline.sources.playback import play
from .encoder import codec_flag
from .errors import JobError, UsageError, describe
from .metrics_log import MetricsLog
from .reporter import Reporter
from .request import AdaptRequest
from .targets import check_targets, identity
from .terminal import say


def adapt_live(request: AdaptRequest, backend: Backend) -> None:
    """Run until a signal, `options.duration` or the end of a file."""
    [source], options = request.sources, request.options
    _check(source, request)
    sink = _choose_sink(request.target, options, request.overwrite)
    # A live run may last for weeks and then be killed, so its lines go straight into the file.
    log = MetricsLog(request.metrics, request.metrics) if request.metrics else None
    record = Reporter(log, request.overwrite).record
    run = LiveRun(backend, options, lambda seq, frame, metrics: record(source, seq, frame.timestamp, metrics), say)
    planes = suits_planes(backend.settings)
    if is_live_source(source):
        frames = CameraSource(source, options.max_size, say, planes=planes).frames(run.stop)
    else:
        frames = play(Path(source), options, run.stop, planes=planes)
    with ExitStack() as stack:
        if log:
            stack.callback(log.close)
        if isinstance(sink, RtspSink):
            stack.callback(sink.kill)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: run.interrupt()))
        try:
            run.run(frames, [sink])
        except Exception as error:
            # The cause is left out, since it may contain a password.
            raise JobError(redact(describe(error))) from None


def _check(source: str, request: AdaptRequest) -> None:
    target, options = request.target, request.options
    if request.metrics:
        if identity(request.metrics) == identity(Path(target)):
            raise UsageError("The metrics and the video would both be written to one file. Give them different names.")
        check_targets([request.metrics], {identity(Path(source))}, overwrite=request.overwrite)
    if options.codec not in (None, *LIVE_CODECS):
        raise UsageError(f"Live video cannot be {options.codec}. Give --codec {' or '.join(LIVE_CODECS)}.")
    if options.start and is_live_source(source):
        raise UsageError("--start is for files: a live source begins now.")
    if target == "-" and (options.codec or options.quality):
        raise UsageError(f"{codec_flag(options) if options.codec else '--quality'} has no effect on Y4M. Leave it out.")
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


def _choose_sink(target: str, options: VideoOptions, overwrite: bool) -> Sink:
    if is_live_target(target):
        return RtspSink(target, options, say)
    if target == "-":
        if sys.stdout.isatty():
            raise UsageError("Video cannot be written to a terminal. Pipe it on, as in: | ffplay -")
        return Y4mSink(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
    path = Path(target)
    if "://" in target or path.suffix.lower() not in MUXERS or path.is_dir():
        kinds = ", ".join(MUXERS)
        raise UsageError(f"Live video cannot go to {redact(target)}. Give a file ({kinds}), an RTSP address or -.")
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Add --overwrite to replace it.")
    return RecordingSink(path, options, overwrite=overwrite)
