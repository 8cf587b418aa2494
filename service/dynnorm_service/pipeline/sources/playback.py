"""A video file as a live source: played in real time from timestamp 0, with its first audio track."""

import time
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from threading import Event

from ...media.video.info import VideoInfo
from ..errors import PipelineError
from ..frame import TimedFrame
from ..options import VideoOptions
from ..queues import MAX_QUEUED_AUDIO_PACKETS
from .file import FileSource


def play(
    path: Path, options: VideoOptions, stop: Event, *, planes: bool, loop: bool = False
) -> Generator[TimedFrame, None, None]:
    """With `loop`, it starts again at its end, with no pause and on the same clock."""
    info: VideoInfo | None = None
    began, next_pts = 0.0, 0
    while not stop.is_set():
        # The live run applies `duration` and `fps`.
        with FileSource(path, VideoOptions(start=options.start, max_size=options.max_size), planes=planes) as source:
            if info is None:
                info, began = source.info, time.monotonic()
            elif _layout(info) != _layout(source.info):
                raise PipelineError("The file has been replaced by one of another format.")
            shift, wanted = None, [track.index for track in source.info.audio_tracks[:1]]
            for frame in source:
                shift = next_pts - frame.pts if shift is None else shift
                audio = deque((packet for packet in frame.audio if packet.track in wanted), MAX_QUEUED_AUDIO_PACKETS)
                for packet in audio:
                    packet.offset = float(shift * info.time_base)
                    packet.decode()  # The file may be closed by the time a sink needs it.
                played = replace(frame, info=info, pts=frame.pts + shift, audio=audio)
                next_pts = played.pts + max(frame.duration, round(1 / (info.rate * info.time_base)))
                if stop.wait(began + played.timestamp - time.monotonic()):
                    return
                yield played
            if source.damage and not loop:
                raise PipelineError(f"The video is damaged: {source.damage}. What could be read was sent.")
        if not loop:
            return


def _layout(info: VideoInfo) -> tuple[object, ...]:
    return info.width, info.height, info.time_base, info.colour
