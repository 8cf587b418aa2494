"""A video file as a live source: played in real time from timestamp 0, with its first audio track."""

import time
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from threading import Event

from ..errors import PipelineError
from ..frame import TimedFrame
from ..options import VideoOptions
from .file import FileSource


def play(path: Path, options: VideoOptions, stop: Event, *, planes: bool) -> Generator[TimedFrame, None, None]:
    # The live run applies `duration` and `fps`.
    with FileSource(path, VideoOptions(start=options.start, max_size=options.max_size), planes=planes) as source:
        first, began = None, time.monotonic()
        for frame in source:
            first = first or frame
            audio = tuple(packet for packet in frame.audio if packet.track == source.info.audio_tracks[0].index)
            for packet in audio:
                packet.offset = -first.timestamp
                packet.decode()  # The file may be closed by the time a sink needs it.
            if stop.wait(began + frame.timestamp - first.timestamp - time.monotonic()):
                return
            yield replace(frame, pts=frame.pts - first.pts, audio=audio)
        if source.damage:
            raise PipelineError(f"The video is damaged: {source.damage}. What could be read was sent.")
