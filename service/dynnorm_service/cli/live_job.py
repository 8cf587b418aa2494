"""`dynnorm adapt` with a live source or target."""

import io
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

from ..media.yuv import suits_planes
from ..pipeline.addresses import is_live_source, is_live_target, redact
from ..pipeline.backends import Backend
from ..pipeline.live import LiveRun
from ..pipeline.sinks import Sink
from ..pipeline.sinks.encoding import EncodingSink
from ..pipeline.sinks.live_encoder import LIVE_CODECS
from ..pipeline.sinks.recording import MUXERS, Recording
from ..pipeline.sinks.rtsp import RtspPublisher
from ..pipeline.sinks.y4m import Y4mSink
from ..pipeline.sources.camera import CameraSource
from ..pipeline.sources.playback import play
from .encoder import codec_flag
from .errors import JobError, UsageError, describe
from .live_still import LiveStill, is_still_target
from .metrics_log import MetricsLog
from .reporter import Reporter
from .request import AdaptRequest
from .stopping import on_first_signal
from .targets import check_targets, identity
from .terminal import say


def adapt_live(request: AdaptRequest, backend: Backend) -> None:
    """Run until a signal, `options.duration`, the end of a file or a still's frame."""
    [source] = request.sources
    still = LiveStill(request) if is_still_target(request.target) else None
    _check(source, request, is_still=still is not None)
    sink, options = (still.sink, still.options) if still else (_choose_sink(request), request.options)
    # A live run may last for weeks and then be killed and restarted, so its lines go straight into the file.
    log = MetricsLog(request.metrics, request.metrics, append=not request.overwrite) if request.metrics else None
    record = Reporter(log, request.overwrite).record
    run = LiveRun(backend, options, lambda seq, frame, metrics: record(source, seq, frame.timestamp, metrics), say)
    planes = suits_planes(backend.settings)
    camera = CameraSource(source, options, request.trust, say, planes=planes) if is_live_source(source) else None
    frames = camera.frames(run.stop) if camera else play(Path(source), options, run.stop, planes=planes)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(on_first_signal(run.interrupt))
        if log:
            stack.callback(log.close)
        try:
            run.run(frames, [sink])
        except Exception as error:
            # The cause is left out, since it may contain a password.
            raise JobError(redact(describe(error))) from None
        if still and camera:
            if run.interrupted:
                raise KeyboardInterrupt
            still.save(camera_lost=camera.is_lost)


def _check(source: str, request: AdaptRequest, *, is_still: bool) -> None:
    target, options = request.target, request.options
    if request.metrics:
        if identity(request.metrics) == identity(Path(target)):
            raise UsageError("The metrics and the video would both be written to one file. Give them different names.")
        read = {identity(Path(name)) for name in (source, request.trust.ca_file) if name}
        check_targets([request.metrics], read, overwrite=True)
    if options.codec not in (None, *LIVE_CODECS):
        raise UsageError(f"Live video cannot be {options.codec}. Give --codec {' or '.join(LIVE_CODECS)}.")
    if options.start and is_live_source(source) and not is_still:
        raise UsageError("--start is for files and stills: live video begins now.")
    if target == "-" and (options.codec or options.quality):
        raise UsageError(f"{codec_flag(options) if options.codec else '--quality'} has no effect on Y4M. Leave it out.")
    if source == target:
        raise UsageError("The source and the target are the same. Give the target another name.")
    if not is_live_source(source) and not Path(source).is_file():
        raise UsageError(f"Only a camera or a video file can be published, and {redact(source)} is neither.")


def _choose_sink(request: AdaptRequest) -> Sink:
    target, options, overwrite = request.target, request.options, request.overwrite
    if is_live_target(target):
        return EncodingSink(options, [RtspPublisher(target, request.trust, say)])
    if target == "-":
        if sys.stdout.isatty():
            raise UsageError("Video cannot be written to a terminal. Pipe it on, as in: | ffplay -")
        return Y4mSink(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
    path = Path(target)
    if "://" in target or path.suffix.lower() not in MUXERS or path.is_dir():
        kinds = ", ".join(MUXERS)
        raise UsageError(f"Live video cannot go to {target}. Give a file ({kinds}), a picture, an RTSP address or -.")
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Add --overwrite to replace it.")
    return EncodingSink(options, [Recording(path, overwrite=overwrite)])
