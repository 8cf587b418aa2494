"""`dynnorm adapt` with a live source or target."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from dynnorm_engine import Metrics

from ..media.video.info import VideoInfo
from ..media.yuv import suits_planes
from ..pipeline.addresses import is_live_source, public_name
from ..pipeline.backends import Backend
from ..pipeline.frame import TimedFrame
from ..pipeline.live import LiveRun
from ..pipeline.sinks import Sink
from ..pipeline.sinks.encoding import EncodingSink
from ..pipeline.sources.camera import CameraSource
from ..pipeline.sources.playback import play
from .errors import DONE, FAILED, JobError, describe
from .live_plan import make_live_plan
from .metrics_log import MetricsLog
from .pipes import PIPE
from .request import AdaptRequest
from .stopping import on_first_signal
from .terminal import say

DROPS = "The machine cannot keep up, so frames are dropped. Lower --max-size or --fps."


def adapt_live(request: AdaptRequest, backend: Backend) -> int:
    """Run until a signal, `options.duration`, the end of a file, or until no target takes more frames."""
    [source] = request.sources
    failures: list[Exception] = []

    def fail(error: Exception) -> None:
        if error not in failures:  # A sink may raise its failure again as it closes.
            failures.append(error)
            say(describe(error))

    def on_frame(seq: int, frame: TimedFrame, metrics: Metrics) -> None:
        if seq == 0:
            say(_start_line(request, frame.info))
        if log:
            log.record(public_name(source), seq, frame.timestamp, metrics)

    sinks, stills, options = make_live_plan(request, fail)
    # A live run may last for weeks and then be killed and restarted, so its lines go straight into the file.
    log = MetricsLog(request.metrics, request.metrics, append=not request.overwrite) if request.metrics else None
    is_encoded = any(isinstance(sink, EncodingSink) for sink in sinks)  # It is then the first.
    on_drop = cache(lambda: say(DROPS)) if is_encoded else lambda: None
    run = LiveRun(backend, options, on_frame, say, on_drop)
    planes = suits_planes(backend.settings)
    camera = None
    if is_live_source(source):
        camera = CameraSource(source, options, request.trust, say, planes=planes, on_drop=on_drop)
    frames = camera.frames(run.stop) if camera else play(Path(source), options, run.stop, planes=planes)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(on_first_signal(run.interrupt))
        if log:
            stack.callback(log.close)
        try:
            isolated = [_IsolatedSink(sink, fail) for sink in (*sinks, *stills)]
            run.run(frames, isolated, isolated[0] if is_encoded else None)
        except Exception as error:
            # The cause is left out, since it may contain a password.
            raise JobError(describe(error)) from None
        for still in stills:
            try:
                still.finish(interrupted=run.interrupted, camera_lost=bool(camera and camera.is_lost))
            except Exception as error:
                fail(error)
    return FAILED if failures else DONE


def _start_line(request: AdaptRequest, info: VideoInfo) -> str:
    targets = ", ".join("standard output" if name == PIPE else public_name(name) for name in request.targets)
    video = f"{info.width}x{info.height}, {round(float(info.rate), 3):g} fps"
    return f"Started: {public_name(request.sources[0])} ({video}) to {targets}"


class _IsolatedSink:
    """Reports a failure of `sink` in place of raising it, which would end the run for the other sinks too."""

    def __init__(self, sink: Sink, on_failure: Callable[[Exception], None]) -> None:
        self._sink, self._on_failure = sink, on_failure
        self._has_failed = False

    def write(self, frame: TimedFrame) -> bool:
        try:
            return self._sink.write(frame)
        except Exception as error:
            self._has_failed = True
            self._on_failure(error)
            return False

    def close(self, *, interrupted: bool) -> None:
        try:
            self._sink.close(interrupted=interrupted or self._has_failed)
        except Exception as error:
            self._on_failure(error)
