"""From a live run's targets as typed to its sinks, with every clash found before anything is written."""

import io
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..pipeline.addresses import is_live_source, is_live_target, public_name
from ..pipeline.options import VideoOptions
from ..pipeline.sinks import Sink
from ..pipeline.sinks.encoding import EncodingSink
from ..pipeline.sinks.live_encoder import LIVE_CODECS
from ..pipeline.sinks.packets import PacketOutput
from ..pipeline.sinks.recording import MUXERS, Recording
from ..pipeline.sinks.rtsp import RtspPublisher
from ..pipeline.sinks.still import SETTLE_SECONDS
from ..pipeline.sinks.y4m import Y4mSink
from .encoder import codec_flag
from .errors import UsageError
from .live_still import LiveStill, still_format
from .pipes import PIPE, check_redirection
from .plan import PIPED_VIDEO
from .request import AdaptRequest
from .targets import check_not_source, check_targets, identity
from .terminal import say
from .trust import trust_after
from .unused_options import refuse_unused_encoding

# A run for stills alone ends this much video after they were due, so that a slow camera's earlier frame is taken.
MAX_LATE_SECONDS = 1.0
# One of strftime's fields, with or without a flag, as in %H or %-d.
TIME_FIELD = re.compile(r"%[-_^0]?[A-Za-z]")


class LivePlan(NamedTuple):
    video_sinks: list[Sink]
    stills: list[LiveStill]
    options: VideoOptions
    """For the source and the run."""


def make_live_plan(request: AdaptRequest, on_failure: Callable[[Exception], None]) -> LivePlan:
    """`on_failure` is told of a recording or an address that fails while another goes on."""
    [source], options = request.sources, request.options
    addresses = [name for name in request.targets if is_live_target(name)]
    files = [Path(name) for name in request.targets if name not in (PIPE, *addresses)]
    pictures = {path: format for path in files if (format := still_format(path))}
    recordings = [path for path in files if path not in pictures]
    _check_options(request, [*pictures.values()], is_encoded=bool(addresses or recordings))
    _check_recordings(recordings, request)
    _check_files(files, [*pictures], request)

    trust = trust_after(request.sources, request.trust)
    outputs: list[PacketOutput] = [
        RtspPublisher(address, trust, say, label=f"target {request.targets.index(address) + 1}")
        for address in addresses
    ]
    outputs += [Recording(path, overwrite=request.overwrite, segment=request.segment) for path in recordings]
    sinks: list[Sink] = [EncodingSink(options, outputs, on_failure)] if outputs else []
    if PIPE in request.targets:
        if sys.stdout.isatty():
            raise UsageError("Video cannot be written to a terminal. Pipe it on, as in: | ffplay -")
        sinks.append(Y4mSink(io.FileIO(sys.stdout.fileno(), "w", closefd=False)))
    # A file has already begun at `start`.
    due = max(options.start if is_live_source(source) else 0, SETTLE_SECONDS)
    stills = [LiveStill(path, format, due, options, overwrite=request.overwrite) for path, format in pictures.items()]
    if not sinks:
        options = options.model_copy(update={"duration": due + MAX_LATE_SECONDS})
    return LivePlan(sinks, stills, options)


def _check_options(request: AdaptRequest, stills: Sequence[str], *, is_encoded: bool) -> None:
    """`stills` are their formats."""
    [source], options = request.sources, request.options
    if options.codec not in (None, *LIVE_CODECS):
        raise UsageError(f"Live video cannot be {options.codec}. Give --codec {' or '.join(LIVE_CODECS)}.")
    if options.codec and PIPE in request.targets and not is_encoded:
        raise UsageError(f"{codec_flag(options)} has no effect on Y4M. Leave it out.")
    # Whatever is encoded takes the same options as MP4.
    refuse_unused_encoding(options, {*stills, *["mp4"] * is_encoded, *[PIPED_VIDEO] * (PIPE in request.targets)})
    if not is_live_source(source):
        if not Path(source).is_file():
            raise UsageError(f"Only a camera or a video file can be published, and {public_name(source)} is neither.")
    elif options.start and not stills:
        raise UsageError("--start is for files and stills: live video begins now.")
    elif options.duration and options.start >= options.duration:
        raise UsageError("The run would end before the still is due. Give a --start that is less than --duration.")


def _check_recordings(recordings: Sequence[Path], request: AdaptRequest) -> None:
    if request.segment and not recordings:
        raise UsageError("--segment is for a recording. Add a target such as -o yard-%Y%m%d-%H%M%S.mp4.")
    for path in recordings:
        if path.suffix.lower() not in MUXERS or path.is_dir():
            kinds = ", ".join(MUXERS)
            raise UsageError(f"Live video cannot go to {path}. Give a file ({kinds}), a picture, an RTSP address or -.")
        if request.segment and not TIME_FIELD.search(str(path).replace("%%", "")):
            example = path.with_stem(f"{path.stem}-%Y%m%d-%H%M%S")
            raise UsageError(f"With --segment, {path} needs a pattern for each file's start time, as in {example}.")


def _check_files(files: Sequence[Path], pictures: Sequence[Path], request: AdaptRequest) -> None:
    read = {identity(Path(name)) for name in (*request.sources, request.trust.ca_file) if name}
    metrics = [request.metrics] if request.metrics else []
    if set(map(identity, metrics)) & set(map(identity, files)):
        raise UsageError("The metrics and the video would both be written to one file. Give them different names.")
    check_targets(metrics, read, overwrite=True)
    check_targets(pictures, read, overwrite=request.overwrite)
    # A segment takes a name that is free. A recording, unlike a picture, may go into a named pipe.
    for path in () if request.segment else files:
        check_not_source(path, read)
        if path.exists() and not request.overwrite:
            raise UsageError(f"{path} exists. Add --overwrite to replace it.")
    if PIPE in request.targets:
        check_redirection([*files, *metrics], read)
