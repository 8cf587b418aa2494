"""H.264 for a websocket: one access unit for each frame, at once, with a keyframe only when one is needed.

It needs PyAV. The service encodes its replies with it too.
"""

from fractions import Fraction
from typing import NamedTuple

import av
from av.video.frame import PictureType

DEFAULT_QUALITY = 65
# x264's CRF at quality 1 and at quality 100. The default quality gives 23.
WORST_CRF, BEST_CRF = 45, 11
# Without lookahead, x264 takes all frames to last equally long. The real rate scales the bitrate that it is given.
NOMINAL_RATE = 30
# Seconds. A longer step between timestamps is a pause, and a slower stream gets less than its bitrate.
PAUSE_SECONDS, LONGEST_INTERVAL, SHORTEST_INTERVAL = 2.0, 0.2, 1 / 240
# The frame interval is averaged over about this many frames.
INTERVAL_FRAMES = 15
# The rate control's buffer, in average frames. It bounds a keyframe, and so how long one holds up a slow link.
BUFFER_FRAMES = 8
# An open encoder can change its bitrate but not its buffer, so it is replaced beyond this factor either way.
BITRATE_REACH = 3.0
# A cap on CRF cannot be changed at all.
CAP_REACH = 1.25
# x264's least, in bits a second.
MIN_BITRATE = 8000
OPTIONS = {"preset": "superfast", "tune": "zerolatency", "forced-idr": "1"}
X264_PARAMS = "keyint=infinite:scenecut=0:weightp=0"


class Unit(NamedTuple):
    data: bytes
    is_keyframe: bool


class H264Encoder:
    """`bitrate` is in kbit/s. Alone it is kept to, and with `quality` it is a cap. Both may be assigned at any time."""

    def __init__(self, *, fps: float = NOMINAL_RATE, x264_params: str = "") -> None:
        """`fps` is assumed until timestamps show the rate."""
        self.bitrate: float | None = None
        self.quality: int | None = None
        self.dropped = 0
        """The caller adds the frames that it drops. If their bits went to the rest, a full link would stay full."""
        self._params = ":".join(filter(None, (X264_PARAMS, x264_params)))
        self._interval, self._intervals = min(1 / fps, LONGEST_INTERVAL), 2
        self._timestamp: float | None = None
        self._encoder: av.VideoCodecContext | None = None
        self._opened_for: tuple[object, ...] = ()
        self._opened_at_rate = 0.0
        self._count, self._wants_keyframe = 0, False

    def request_keyframe(self) -> None:
        self._wants_keyframe = True

    def encode(self, frame: av.VideoFrame, timestamp: float) -> Unit:
        """`frame` is yuv420p with even sides, and its colour tags are written. A change of either gives a keyframe."""
        rate = self._nominal_bitrate(timestamp)
        tags = frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc
        kind = frame.width, frame.height, tags, self.quality, bool(rate)
        reach = CAP_REACH if self.quality else BITRATE_REACH
        # After a failure there is no encoder, so that the next frame is a keyframe.
        encoder, self._encoder = self._encoder, None
        if encoder is None or kind != self._opened_for or not rate / reach <= self._opened_at_rate <= rate * reach:
            del encoder
            encoder, self._opened_for, self._opened_at_rate = self._open(frame, rate), kind, rate
        if rate and not self.quality:
            encoder.bit_rate = round(rate)
        frame.pts, frame.time_base = self._count, Fraction(1, NOMINAL_RATE)
        frame.pict_type = PictureType.I if self._wants_keyframe else PictureType.NONE
        [packet] = encoder.encode(frame)
        self._encoder, self._count, self._wants_keyframe = encoder, self._count + 1, False
        return Unit(bytes(packet), packet.is_keyframe)

    def _nominal_bitrate(self, timestamp: float) -> float:
        """In bits a second at the nominal frame rate; 0 with no bitrate."""
        frames, self.dropped = 1 + self.dropped, 0
        if self._timestamp is not None and 0 <= (step := (timestamp - self._timestamp) / frames) < PAUSE_SECONDS:
            self._intervals = min(self._intervals + 1, INTERVAL_FRAMES)
            self._interval += (min(step, 2 * LONGEST_INTERVAL) - self._interval) / self._intervals
        self._timestamp = timestamp
        interval = min(max(self._interval, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        return max(1000 * self.bitrate * interval * NOMINAL_RATE, MIN_BITRATE) if self.bitrate else 0

    def _open(self, frame: av.VideoFrame, rate: float) -> av.VideoCodecContext:
        encoder = av.CodecContext.create("libx264", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, "yuv420p"
        encoder.framerate, encoder.time_base = Fraction(NOMINAL_RATE), Fraction(1, NOMINAL_RATE)
        encoder.colorspace, encoder.color_range = frame.colorspace, frame.color_range
        encoder.color_primaries, encoder.color_trc = frame.color_primaries, frame.color_trc
        encoder.thread_count = 1
        options = OPTIONS | {"x264-params": self._params}
        if rate:
            options |= {"maxrate": str(round(rate)), "bufsize": str(round(rate * BUFFER_FRAMES / NOMINAL_RATE))}
        if rate and not self.quality:
            # x264 lets a constant bitrate fall below the one that it was opened with, and not rise above it.
            encoder.bit_rate = ceiling = round(rate * BITRATE_REACH)
            options["maxrate"] = str(ceiling)
        else:
            crf = WORST_CRF + (BEST_CRF - WORST_CRF) * ((self.quality or DEFAULT_QUALITY) - 1) / 99
            options["crf"] = str(round(crf))
        encoder.options = options
        encoder.open()
        return encoder
