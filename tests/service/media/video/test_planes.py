"""Our own 4:2:0 conversions, against swscale's exact path."""

import av
import numpy as np
import pytest
from av.video.reformatter import ColorRange

from dynnorm_service.media.video import planes
from dynnorm_service.media.video.colour import EXACT, Colour, ToRgb, ToYuv

BT709 = Colour(1, 1, 1)


def decoded_noise(path, siting, width, height):
    """Noise in every plane, so that chroma in the wrong place shows. Only a decoder can say where it lies."""
    noise = np.random.default_rng(0).integers(100, 156, (height * 3 // 2, width), np.uint8)
    with av.open(str(path), "w") as container:
        video = container.add_stream("libx264", 30, {"qp": "0", "chroma_sample_location": siting})
        video.codec_context.width, video.codec_context.height, video.codec_context.colorspace = width, height, 1
        container.mux(video.encode(av.VideoFrame.from_ndarray(noise, "yuv420p")) + video.encode(None))
    with av.open(str(path)) as container:
        return next(container.decode(video=0))


@pytest.mark.parametrize("size", [(70, 36), (planes.PROBE_SIDE, planes.PROBE_SIDE)])
@pytest.mark.parametrize("siting", ["left", "center", "topleft", "bottom"])
def test_chroma_is_read_from_where_the_video_says_it_lies(tmp_path, siting, size):
    frame = decoded_noise(tmp_path / "noise.mp4", siting, *size)
    expected = frame.reformat(format="rgb24", interpolation=EXACT).to_ndarray()
    error = ToRgb(*size, BT709)(frame) - expected.astype(float)
    assert np.abs(error).max() <= 1
    assert np.abs(error.mean((0, 1))).max() < 0.05


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("layout", "step"), [("yuv420p", 1), ("yuv420p10le", 4)])
def test_shadows_come_back_with_no_bias(layout, step, dtype):
    white = np.iinfo(dtype).max
    pixels = np.random.default_rng(0).integers(white // 25, white // 8, (90, 150, 3), dtype)
    frame = ToYuv(BT709, layout)(pixels)
    assert (frame.format.name, frame.color_range) == (layout, ColorRange.MPEG)
    back = ToRgb(150, 90, BT709)(frame)
    error = back.mean((0, 1)) / np.iinfo(back.dtype).max - pixels.mean((0, 1)) / white
    assert np.abs(error).max() * 255 < 0.1 / step


def test_written_chroma_is_the_mean_of_its_four_pixels():
    pixels = np.zeros((4, 4, 3), np.uint8)
    pixels[1, 2, 2] = 255
    blue = ToYuv(BT709)(pixels).to_ndarray()[4]
    assert blue.tolist() == [128, 128 + 112 // 4, 128, 128]
