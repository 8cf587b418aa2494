"""What the cameras send: a noisy pan across a dim scene, as JPEG."""

from functools import cache

import cv2
import numpy as np
import simplejpeg

from ..scenes import lamplit, pan, photograph

SIZES = {"90p": (160, 90), "360p": (640, 360), "720p": (1280, 720), "1080p": (1920, 1080)}
DISTINCT_FRAMES = 8
PIXELS_A_FRAME = 2
LAMP_STOPS = -3
JPEG_QUALITY = 85


@cache
def footage(size: str) -> list[bytes]:
    """Frames that pan there and back, so that they repeat with no cut."""
    width, height = SIZES[size]
    scene = np.asarray(cv2.resize(photograph("coffee"), (width + PIXELS_A_FRAME * DISTINCT_FRAMES, height)), np.uint8)
    frames = pan(lamplit(scene, LAMP_STOPS), DISTINCT_FRAMES, (PIXELS_A_FRAME, 0.0), np.random.default_rng(0))
    there = [simplejpeg.encode_jpeg(frame, JPEG_QUALITY, colorsubsampling="420") for frame in frames]
    return there + there[-2:0:-1]
