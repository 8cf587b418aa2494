"""What the server adds to the codec and the engine, for one stream of 1080p JPEGs."""

import asyncio
import time
from collections.abc import Iterator
from itertools import cycle, islice

import av
import simplejpeg

from dynnorm_engine import Adapter
from dynnorm_service.media.pictures.jpeg import DEFAULT_QUALITY
from dynnorm_service.media.pictures.jpeg_planes import DECODER_OPTIONS
from dynnorm_service.media.video.matrices import BT601
from dynnorm_service.media.video.planes import view_planes

from ..figures import Figure, milliseconds
from ..scenes import FRAMES_PER_SECOND
from ..traffic.footage import footage
from ..traffic.senders import send_file
from ..traffic.server import serving
from .turns import in_turns

# The system counts another process's time in ticks of 10 ms, so a turn must last about a second.
FRAMES_A_TURN = 75
TURNS = 4


def measure() -> Iterator[Figure]:
    frames = footage("1080p")

    def bare() -> float:
        start, adapter = time.process_time(), Adapter()
        decoder = av.CodecContext.create("mjpeg", "r")
        decoder.thread_count, decoder.options = 1, dict(DECODER_OPTIONS)
        for index, frame in enumerate(islice(cycle(frames), FRAMES_A_TURN)):
            [decoded] = decoder.decode(av.Packet(frame))
            image = adapter.process(view_planes(decoded, BT601), index / FRAMES_PER_SECOND).image
            simplejpeg.encode_jpeg_yuv_planes(image.y, image.u, image.v, DEFAULT_QUALITY, fastdct=False)
        return (time.process_time() - start) / FRAMES_A_TURN

    def served() -> float:
        start = server.cpu_seconds()
        asyncio.run(send_file(server, frames, FRAMES_A_TURN))
        return (server.cpu_seconds() - start) / FRAMES_A_TURN

    with serving() as server:
        ours, theirs = in_turns([served, bare], TURNS)
    what = "1080p JPEG stream: the server against a bare loop"
    yield Figure(what, theirs / ours, milliseconds(ours, theirs), (0.85, 0.95))
