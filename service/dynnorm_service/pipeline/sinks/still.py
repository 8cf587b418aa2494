"""One settled frame of a video as a picture."""

from fractions import Fraction

from ...media.pictures import encode_picture, from_video
from ...media.video.colour import as_rgb
from ...media.video.geometry import resized
from ..frame import TimedFrame

# After this much video, the exposure has settled and temporal noise reduction has its full effect.
SETTLE_SECONDS = 1.0


class StillSink:
    """Keeps the first frame from `seconds` on as `frame`, or the last one if the video ends sooner."""

    def __init__(self, seconds: float) -> None:
        self.frame: TimedFrame | None = None
        self._seconds = seconds

    def write(self, frame: TimedFrame) -> bool:
        self.frame = frame
        return frame.timestamp < self._seconds

    def close(self, *, interrupted: bool) -> None:
        pass


def encode_still(
    frame: TimedFrame, format: str, quality: int | None, *, max_size: int | None = None, compare: bool = False
) -> bytes:
    """Pixels that are not square are stretched. With `compare`, `max_size` is for each half."""
    pixels, aspect, halves = as_rgb(frame.pixels()), frame.info.pixel_aspect or Fraction(1), 1 + compare
    width, height = pixels.shape[1] / halves * max(1, aspect), pixels.shape[0] / min(1, aspect)
    scale = min(1, max_size / max(width, height)) if max_size else 1
    size = halves * max(1, round(width * scale)), max(1, round(height * scale))
    return encode_picture(from_video(as_rgb(resized(pixels, size)), format, frame.info.colour), format, quality).data
