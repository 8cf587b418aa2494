import io
from fractions import Fraction

import av
import numpy as np
import pytest

from dynnorm_service.media.video.colour import Colour
from dynnorm_service.media.video.encoders import VideoEncoder, encoder_options
from dynnorm_service.media.video.info import VideoInfo

INFO = VideoInfo(96, 64, Fraction(1, 25), Fraction(25), None, Colour(6, 2, 2))


def encoded(codec):
    rng, packets = np.random.default_rng(0), []
    scene = rng.integers(0, 100, (64, 112, 3), np.uint8)
    with av.open(io.BytesIO(), "w", format="matroska") as container:
        encoder = VideoEncoder(container, INFO, codec, encoder_options(codec), mux=packets.append)
        for index in range(16):
            pixels = scene[:, index : index + 96] + rng.integers(0, 20, (64, 96, 3), np.uint8)
            encoder.encode(encoder.convert(pixels), index, 1)
        encoder.flush()
    return b"".join(map(bytes, packets))


@pytest.mark.parametrize(("codec", "runs"), [("h264", 25), ("hevc", 3), ("vp9", 3), ("av1", 3)])
def test_the_same_frames_give_the_same_video_whatever_was_in_memory(codec, runs):
    rng, results = np.random.default_rng(0), set()
    for _ in range(runs):
        [rng.bytes(size) for size in rng.integers(100, 100_000, 100)]
        results.add(encoded(codec))
    assert len(results) == 1
