"""RTSP cameras with sound, whose frames carry their own numbers, and a server that is given them in its file."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from itertools import count, cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Any

import av
import numpy as np
import simplejpeg
from numpy.typing import NDArray

from .footage import SIZES, footage
from .server import Server, serving

RATE = 15
# Whole pans and whole seconds. A delay of more than these 14 s would pass for a short one.
FRAMES = 210
# The number is a row of black and white bars along the top.
BITS, BAR_HEIGHT = 8, 16
SAMPLE_RATE = 8000


class RtspCamera:
    def __init__(self, address: str, size: str) -> None:
        self.address, self._size, self._units = address, size, _access_units(size)
        self._sent_at: dict[int, float] = {}
        self._stop = Event()
        self._thread: Thread | None = None

    def __enter__(self) -> "RtspCamera":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._stop.clear()
        self._thread = Thread(target=self._publish, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()

    def age_of(self, luma: NDArray[Any]) -> float:
        """Seconds since the frame that this picture shows was sent."""
        bars = np.array_split(luma[BAR_HEIGHT // 2], BITS)
        return time.monotonic() - self._sent_at[sum(int(bar.mean() > 128) << bit for bit, bar in enumerate(bars))]

    def _publish(self) -> None:
        options = {"rtsp_transport": "tcp", "max_interleave_delta": "1"}
        with av.open(self.address, "w", format="rtsp", container_options=options) as container:
            width, height = SIZES[self._size]
            video = container.add_mux_stream("h264", RATE, width=width, height=height)
            audio = container.add_stream("pcm_mulaw", SAMPLE_RATE, layout="mono")
            began = time.monotonic()
            for index in count():
                if self._stop.wait(began + index / RATE - time.monotonic()):
                    return
                packet = av.Packet(self._units[index % FRAMES])
                packet.stream, packet.time_base, packet.pts, packet.dts = video, Fraction(1, RATE), index, index
                packet.is_keyframe = index % RATE == 0
                self._sent_at[index % FRAMES] = time.monotonic()
                container.mux([packet, *audio.encode(_tone(index))])


def _tone(index: int) -> av.AudioFrame:
    samples = np.arange(index * SAMPLE_RATE // RATE, (index + 1) * SAMPLE_RATE // RATE)
    frame = av.AudioFrame.from_ndarray((3000 * np.sin(samples[None] / 3)).astype(np.int16), "s16", "mono")
    frame.rate, frame.pts, frame.time_base = SAMPLE_RATE, int(samples[0]), Fraction(1, SAMPLE_RATE)
    return frame


@cache
def _access_units(size: str) -> list[bytes]:
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    (encoder.width, encoder.height), encoder.pix_fmt, encoder.time_base = SIZES[size], "yuv420p", Fraction(1, RATE)
    encoder.options = {"preset": "superfast", "tune": "zerolatency", "g": str(RATE), "sc_threshold": "0"}
    units = []
    for index, jpeg in enumerate(islice(cycle(footage(size)), FRAMES)):
        pixels = simplejpeg.decode_jpeg(jpeg)
        for bit, bar in enumerate(np.array_split(pixels[:BAR_HEIGHT], BITS, axis=1)):
            bar[:] = 255 * (index >> bit & 1)
        frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
        frame.pts = index
        units += [bytes(packet) for packet in encoder.encode(frame)]
    return units


@contextmanager
def serving_cameras(cameras: dict[str, dict[str, Any]], *flags: str) -> Iterator[tuple[Server, Path]]:
    """The server and its file. Recordings with a relative name go beside that."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "cameras.yaml")
        path.write_text(json.dumps({"cameras": cameras}, indent=2))
        with serving("--config", str(path), *flags) as server:
            yield server, path
