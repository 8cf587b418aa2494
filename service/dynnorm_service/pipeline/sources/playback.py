"""A video file as a live source: played in real time from timestamp 0, with its first audio track."""

import time
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from threading import Event

from ..errors import PipelineError
from ..frame import TimedFrame
from ..latest import MAX_QUEUED_AUDIO_PACKETS
from ..options import VideoOptions
from .file import FileSource


def play(path: Path, options: VideoOptions, stop: Event, *, planes: bool) -> Generator[TimedFrame, None, None]:
    # The live run applies `duration` and `fps`.
    with FileSource(path, VideoOptions(start=options.start, max_size=options.max_size), planes=planes) as source:
        first, began = None, time.monotonic()
        for frame in source:
            first = first or frame
            wanted = [track.index for track in source.info.audio_tracks[:1]]
            audio = deque((packet for packet in frame.audio if packet.track in wanted), MAX_QUEUED_AUDIO_PACKETS)
            for packet in audio:
                packet.offset = -first.timestamp
                packet.decode()  # The file may be closed by the time a sink needs it.
            if stop.wait(began + frame.timestamp - first.timestamp - time.monotonic()):
                return
            yield replace(frame, pts=frame.pts - first.pts, audio=audio)
        if source.damage:
            raise PipelineError(f"The video is damaged: {source.damage}. What could be read was sent.")
