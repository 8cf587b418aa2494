import av
import numpy as np
import pytest

from dynnorm_client._h264 import H264Encoder


@pytest.mark.parametrize(("dropped", "kilobits"), [(0, 20), (1, 10)])
def test_the_bits_of_dropped_frames_do_not_go_to_the_others(dropped, kilobits):
    encoder, rng, sizes = H264Encoder(), np.random.default_rng(0), []
    encoder.bitrate = 300
    for index in range(90):
        encoder.dropped = dropped
        frame = av.VideoFrame.from_ndarray(rng.integers(100, 130, (180, 160), np.uint8), "yuv420p")
        sizes.append(len(encoder.encode(frame, index / 15).data))
    assert 8 * np.mean(sizes[40:]) == pytest.approx(1000 * kilobits, rel=0.15)
