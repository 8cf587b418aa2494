"""Animated pictures and stacks, which are read as videos."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.service.cli.recordings import ffmpeg, ffprobe
from tests.service.media.clips import read_frames, read_times
from tests.service.media.stills import fits, tiff, written

AS_IS = "--strength", "0"
LEVELS, DELAYS = (20, 60, 100, 140), [100, 100, 300, 500]
STACK = np.stack([np.full((32, 48), level, np.uint8) for level in LEVELS])


def animated(format, frames=STACK):
    first, *others = (Image.fromarray(frame).convert("RGB") for frame in frames)
    return written(first, format, save_all=True, append_images=others, duration=DELAYS, quality=100)


def levels(path):
    return [frame.to_ndarray(format="rgb24").mean() for frame in read_frames(path)]


def deep_frames(path):
    return np.array([frame.to_ndarray()[..., 0] for frame in read_frames(path)])


@pytest.mark.parametrize("format", ["gif", "png", "webp", "avif"])
def test_an_animation_keeps_its_frames_and_their_times(dynnorm, monkeypatch, format):
    Path("in.bin").write_bytes(animated(format))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(animated(format))))
    for source, target, result in (("in.bin", "out/", "out/in.bin.mp4"), ("-", "piped.mp4", "piped.mp4")):
        assert dynnorm("adapt", source, "-o", target, *AS_IS) == (0, "")
        assert levels(result) == pytest.approx(LEVELS, abs=3)
        assert list(map(float, read_times(result))) == pytest.approx([0, 0.1, 0.2, 0.5])
        assert float(ffprobe(result, "-show_format")["format"]["duration"]) == pytest.approx(1, abs=0.01)


def test_a_part_or_a_still_is_taken_as_from_a_video(dynnorm):
    Path("in.gif").write_bytes(animated("gif"))
    assert dynnorm("adapt", "in.gif", "-o", "part.mkv", "--start", "0.3", "--duration", "0.4", *AS_IS) == (0, "")
    assert levels("part.mkv") == pytest.approx(LEVELS[2:], abs=3)
    assert dynnorm("adapt", "in.gif", "-o", "still.gif", "--start", "0.3", *AS_IS) == (0, "")
    assert np.mean(Image.open("still.gif").convert("L")) == LEVELS[2]
    status, said = dynnorm("adapt", "in.gif", "-o", "out.gif")
    assert (status, "Name a video" in said, Path("out.gif").exists()) == (2, True, False)


DEEP = STACK * np.uint16(300) + np.arange(48, dtype=np.uint16)
GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (tiff(DEEP, **GREY), DEEP),
        (tiff(DEEP, bigtiff=True, compression="zlib", byteorder=">", **GREY), DEEP),
        (tiff(DEEP, imagej=True, truncate=True, metadata={"axes": "TYX"}), DEEP),
        (tiff(DEEP, volumetric=True, tile=(16, 16), **GREY), DEEP),
        (tiff(DEEP.astype(np.int32) - 9000, **GREY), DEEP - DEEP.min()),
        (tiff(DEEP / np.float32(100), **GREY), DEEP / DEEP.max() * 65535),
        (fits((DEEP - 32768.0).astype(np.int16), BZERO=32768), DEEP),
    ],
    ids=["pages", "compressed", "ImageJ", "volume", "signed", "floats", "FITS"],
)
def test_a_stack_keeps_its_depth_on_one_scale(dynnorm, data, expected):
    Path("in").write_bytes(data)
    assert dynnorm("adapt", "in", "-o", "out.mkv", "--codec", "ffv1", "--fps", "5", *AS_IS) == (0, "")
    np.testing.assert_allclose(deep_frames("out.mkv"), expected, atol=1)
    assert list(map(float, read_times("out.mkv"))) == pytest.approx([0, 0.2, 0.4, 0.6])


def test_an_animated_png_keeps_sixteen_bits(dynnorm):
    Path("in.png").write_bytes(imagecodecs.apng_encode(np.stack([DEEP] * 3, axis=3)))
    assert dynnorm("adapt", "in.png", "-o", "out.mkv", "--codec", "ffv1", *AS_IS) == (0, "")
    np.testing.assert_array_equal(deep_frames("out.mkv"), DEEP)


def test_what_a_video_cannot_have_of_them_is_said(dynnorm):
    first, second = (Image.new("RGBA", (32, 32), (200, 0, 0, alpha)) for alpha in (0, 255))
    Path("in.png").write_bytes(written(first, "png", save_all=True, append_images=[second]))
    assert "transparency" in dynnorm("adapt", "in.png", "-o", "a.mp4", *AS_IS)[1]
    assert levels("a.mp4")[0] < 2
    tifffile.imwrite("in.tif", STACK, **GREY)
    assert "states no frame rate" in dynnorm("adapt", "in.tif", "-o", "b.mp4")[1]
    tifffile.imwrite("channels.tif", STACK.reshape(2, 2, 32, 48), imagej=True, metadata={"axes": "TCYX"})
    assert "several channels" in dynnorm("adapt", "channels.tif", "-o", "c.mp4")[1]


@pytest.mark.parametrize("format", ["gif", "png", "webp", "tiff", "fits"])
@pytest.mark.parametrize("kept", [0.6, 0.75, 0.9])
def test_one_that_is_cut_short_is_damaged(dynnorm, format, kept):
    noise = np.random.default_rng(0).integers(0, 256, STACK.shape, np.uint8)
    data = fits(noise) if format == "fits" else animated(format, noise)
    Path("in").write_bytes(data[: round(kept * len(data))])
    status, said = dynnorm("adapt", "in", "-o", "out/")
    assert (status, "damaged" in said) == (1, True)


def test_a_gif_of_partial_frames_is_composed(dynnorm):
    ffmpeg("-f lavfi -i testsrc=s=64x48:r=10:d=0.5 in.gif")
    assert dynnorm("adapt", "in.gif", "-o", "out.mkv", "--codec", "ffv1", *AS_IS) == (0, "")
    for ours, theirs in zip(read_frames("out.mkv"), read_frames("in.gif"), strict=True):
        np.testing.assert_array_equal(ours.to_ndarray(format="rgb24"), theirs.to_ndarray(format="rgb24"))
