"""`out`: a result in the caller's own buffer."""

import copy

import numpy as np
import pytest

from dynnorm_engine import Adapter, YuvFrame, adapt
from tests.engine.scenes import as_yuv, assert_same, clip, small, take

RGB = take(small(), 3)
YUV = [as_yuv(frame) for frame in RGB]
BUFFERS = {
    "array": (RGB, np.zeros_like),
    "array in place": (RGB, lambda frame: frame),
    "part of an array": (RGB, lambda frame: np.zeros((104, 200, 4), np.uint8)[:, 20:180, 2::-1]),
    "planes": (YUV, copy.deepcopy),
    "planes in place": (YUV, lambda frame: frame),
    "nv12": (YUV, lambda frame: YuvFrame.from_packed(np.zeros((156, 160), np.uint8), "nv12")),
    "planes upside down": (YUV, lambda frame: YuvFrame(frame.y.copy()[::-1], frame.u.copy(), frame.v.copy())),
}


@pytest.mark.parametrize("settings", [{}, {"mode": "detail"}, {"mode": "paper"}, {"strength": 0}], ids=str)
@pytest.mark.parametrize("buffer", BUFFERS)
def test_the_buffer_gets_the_same_result(buffer, settings):
    (frames, make), adapter = BUFFERS[buffer], Adapter(**settings)
    for index, (frame, expected) in enumerate(zip(copy.deepcopy(frames), clip(frames, **settings), strict=True)):
        out = make(frame)
        assert adapter.process(frame, index / 30, out=out).image is out
        assert_same(out, expected)


def test_nothing_is_written_beside_the_planes():
    frame, memory = as_yuv(RGB[0][:51, :77]), np.zeros((3, 60, 90), np.uint8)
    out = YuvFrame(memory[0, 2:53, 5:82], memory[1, 2:28, 5:44], memory[2, 2:28, 5:44])
    assert_same(adapt(frame, out=out).image, adapt(frame).image)
    out.y[:] = out.u[:] = out.v[:] = 0
    assert not memory.any()


@pytest.mark.parametrize(
    ("frame", "out", "error", "cause"),
    [
        (RGB[0], YUV[1], TypeError, "must be an array .* not YuvFrame"),
        (YUV[0], RGB[1], TypeError, "must be a YuvFrame .* not ndarray"),
        (RGB[0], RGB[1][1:], ValueError, r"not an array of shape \(103, 160, 3\)"),
        (RGB[0], RGB[1].astype(np.uint16), ValueError, "type uint16"),
        (RGB[0], small(), ValueError, "read-only"),
        (YUV[0], as_yuv(RGB[1], full_range=True), ValueError, "full range"),
    ],
)
def test_a_wrong_buffer_is_refused_and_the_stream_goes_on(frame, out, error, cause):
    adapter = Adapter()
    adapter.process(frame, 0)
    with pytest.raises(error, match=cause):
        adapter.process(frame, 0.03, out=out)
    assert adapter.process(frame, 0.06).metrics.warm
