"""Which matrix an untagged video was made with."""

import av
import numpy as np
from av.video.reformatter import ColorRange

from dynnorm_engine._frames.yuv import Matrix

# Matrices as H.273 numbers them.
BT709, BT470BG, BT601, BT2020 = 1, 5, 6, 9
UNSPECIFIED, RESERVED = 2, 3
# Players take untagged video beyond standard definition as BT.709.
HD_WIDTH_PIXELS = 1280
SD_HEIGHT_PIXELS = 576
# The shares of red and of blue in luma.
WEIGHTS = {BT709: (0.2126, 0.0722), BT470BG: (0.299, 0.114), BT601: (0.299, 0.114), BT2020: (0.2627, 0.0593)}
# The engine's name for each matrix, and a tag for each name.
MATRIX_NAMES: dict[int, Matrix] = {BT709: "bt709", BT470BG: "bt601", BT601: "bt601", BT2020: "bt2020"}
MATRIX_TAGS = {name: tag for tag, name in MATRIX_NAMES.items()}
# Large enough to hold a picture's colours, and small enough to average its noise away.
SAMPLE_SIZE = 160, 90
# BT.709 is ruled out if it leaves colours this much further outside RGB: a quarter of a level, more than rounding.
MIN_GAMUT_EXCESS = 0.001


def assumed_matrix(width: int, height: int) -> int:
    return BT709 if width >= HD_WIDTH_PIXELS or height > SD_HEIGHT_PIXELS else BT601


def likely_matrix(frame: av.VideoFrame) -> int:
    """The one that players assume, unless the colours contradict it. ffmpeg and OpenCV write untagged HD in BT.601."""
    if assumed_matrix(frame.width, frame.height) == BT601:
        return BT601
    small = frame.reformat(*SAMPLE_SIZE, "yuv444p", dst_color_range=ColorRange.MPEG, threads=1).to_ndarray()
    luma, blue, red = (small[0] - 16.0) / 219, (small[1] - 128.0) / 112, (small[2] - 128.0) / 112

    def excess(matrix: int) -> float:
        """How far the colours lie outside RGB, where they would be clipped."""
        kr, kb = WEIGHTS[matrix]
        r, b = luma + (1 - kr) * red, luma + (1 - kb) * blue
        rgb = np.array([r, (luma - kr * r - kb * b) / (1 - kr - kb), b])
        return float(np.abs(rgb - rgb.clip(0, 1)).mean())

    return BT601 if excess(BT709) - excess(BT601) > MIN_GAMUT_EXCESS else BT709
