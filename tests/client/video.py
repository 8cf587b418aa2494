"""A moving scene as arrays, as packets and as a file. A frame decoded from the wrong reference does not resemble it."""

from fractions import Fraction

import av
import numpy as np
from PIL import Image

from dynnorm_client import VideoPacket

KEYFRAME_INTERVAL = 10
FPS = 25
ENCODERS = {
    "h264": ("libx264", {"x264-params": f"keyint={KEYFRAME_INTERVAL}:scenecut=0:bframes=0"}),
    "hevc": ("libx265", {"x265-params": f"keyint={KEYFRAME_INTERVAL}:scenecut=0:bframes=0:log-level=none"}),
}


def scene(count, height=96, width=128):
    coarse = np.random.default_rng(0).integers(30, 200, (height // 16, (width + 3 * count) // 16 + 1, 3), np.uint8)
    wide = np.asarray(Image.fromarray(coarse).resize((width + 3 * count, height), Image.Resampling.BICUBIC))
    return [wide[:, 3 * index : 3 * index + width] for index in range(count)]


def packets(frames, codec="h264"):
    name, options = ENCODERS[codec]
    encoder = av.CodecContext.create(name, "w")
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.options = "yuv420p", Fraction(1, FPS), {"crf": "12", **options}
    return [VideoPacket(bytes(each), codec) for picture in _pictures(frames) for each in encoder.encode(picture)]


def write_file(path, frames, codec="h264"):
    name, options = ENCODERS[codec]
    with av.open(path, "w") as file:
        track = file.add_stream(name, FPS, {"crf": "12", **options})
        track.codec_context.height, track.codec_context.width = frames[0].shape[:2]
        for picture in _pictures(frames):
            file.mux(track.encode(picture))


def _pictures(frames):
    for index, frame in enumerate(frames):
        picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")
        picture.pts = index
        yield picture
    yield None


def psnr(image, expected):
    assert image.shape == expected.shape
    return 10 * np.log10(255**2 / max(np.mean((image.astype(float) - expected) ** 2), 1e-6))


def assert_clean(results, frames):
    """For results at strength 0. The next frame of the scene would score about 25 dB."""
    assert results
    assert min(psnr(result.image, frames[result.seq]) for result in results) > 30
