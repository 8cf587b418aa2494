"""Video that stays in planes must look as it does through RGB, and carry the right tags."""

import json
import subprocess

import av
import numpy as np
import pytest

from dynnorm_engine import YuvFrame, adapt
from dynnorm_service.media.video.colour import Colour, ToYuv
from dynnorm_service.media.video.containers import SUFFIXES
from dynnorm_service.media.video.geometry import ToUpright
from dynnorm_service.pipeline.adapt import adapted_info
from dynnorm_service.pipeline.offline import run_offline
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.file import FileSink
from dynnorm_service.pipeline.sources.file import FileSource
from tests.programs import program
from tests.service.media import clips
from tests.service.pipeline.fakes import Unchanged


def coloured(_):
    y, x = np.mgrid[:48, :68]
    return np.stack([70 + x + y, 110 + x // 4, 150 - y // 3])


def copy(source, name, *, planes, **options):
    target, options = source.with_name(name), VideoOptions(quality=100, **options)
    kinds = set()
    with FileSource(source, options, planes=planes) as frames:
        sink = FileSink(target, SUFFIXES[target.suffix], adapted_info(frames.info, compare=options.compare), options)
        run_offline(frames, Unchanged(), [sink], lambda _, f, __: kinds.add(type(f.image)), compare=options.compare)
    assert kinds == {YuvFrame if planes else np.ndarray}
    return target


def assert_like_rgb(source, suffix=".mp4", **options):
    ours, theirs = (copy(source, f"{planes}{suffix}", planes=planes, **options) for planes in (True, False))
    [mine], [other] = clips.read_frames(ours), clips.read_frames(theirs)
    assert (mine.colorspace, mine.color_range) == (other.colorspace, other.color_range)
    for plane, expected in zip(clips.read_planes(ours), clips.read_planes(theirs), strict=True):
        assert abs((plane - expected).mean()) < 0.4
        assert np.abs(plane - expected).mean() < 0.8


@pytest.mark.parametrize("max_size", [None, 40])
@pytest.mark.parametrize("layout", ["yuv420p", "yuv444p"])
@pytest.mark.parametrize("value_range", [1, 2])
@pytest.mark.parametrize("matrix", [1, 2, 5, 9])
def test_levels_and_tags_are_those_of_the_rgb_path(tmp_path, matrix, value_range, layout, max_size):
    tags = {"colorspace": matrix, "color_range": value_range}
    assert_like_rgb(clips.write_clip(tmp_path / "in.mp4", coloured, pts=[0], layout=layout, **tags), max_size=max_size)


@pytest.mark.parametrize("turn", [(0, True), (90, False), (180, False), (270, True)])
def test_planes_are_turned_and_put_side_by_side(tmp_path, turn):
    assert_like_rgb(clips.write_clip(tmp_path / "in.mp4", coloured, pts=[0], layout="yuv420p", turn=turn), compare=True)


def test_y4m_gets_the_matrix_that_players_assume(tmp_path):
    assert_like_rgb(clips.write_clip(tmp_path / "in.mp4", coloured, pts=[0], layout="yuv420p", colorspace=1), ".y4m")


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_the_result_is_tagged_with_the_sources_chroma_siting(tmp_path, siting):
    options = {"chroma_sample_location": siting}
    source = clips.write_clip(tmp_path / "in.mp4", coloured, pts=[0], layout="yuv420p", options=options)
    probe = [program("ffprobe"), "-v", "error", "-show_streams", "-of", "json", copy(source, "out.mp4", planes=True)]
    [stream] = json.loads(subprocess.check_output(probe, timeout=60))["streams"]
    assert stream["chroma_location"] == siting


@pytest.mark.parametrize(
    ("layout", "width", "tags"),
    [
        ("yuv420p", 63, {}),
        ("yuv420p", 64, {"color_trc": 18}),
        ("yuv420p", 64, {"colorspace": 7}),
        *((layout, 64, {}) for layout in ("yuv420p10le", "yuva420p", "gray", "rgb24")),
    ],
)
def test_unusual_video_becomes_rgb(layout, width, tags):
    frame = av.VideoFrame.from_ndarray(np.zeros((48, width, 3), np.uint8), "rgb24").reformat(format=layout)
    for name, value in tags.items():
        setattr(frame, name, value)
    assert ToUpright(frame, planes=True)(frame).shape == (48, width, 3)


@pytest.mark.parametrize("layout", ["nv12", "yuyv422", "yuvj422p"])
def test_a_webcams_layouts_become_planes(layout):
    frame = av.VideoFrame.from_ndarray(np.full((48, 64, 3), 51, np.uint8), "rgb24").reformat(format=layout)
    image = ToUpright(frame, planes=True)(frame)
    assert (image.u.shape, image.full_range) == ((24, 32), "j" in layout)
    assert image.y.mean() == pytest.approx(51 if image.full_range else 60, abs=1)


def test_a_frame_of_another_shape_gets_bars():
    first, narrow = (av.VideoFrame.from_ndarray(np.full((72, side), 128, np.uint8), "yuv420p") for side in (64, 32))
    assert ToUpright(first, planes=True)(narrow)[24, ::24, 0] == pytest.approx([0, 130, 0], abs=1)


def test_no_plane_is_copied_on_the_way_in_or_out():
    decoded = av.VideoFrame.from_ndarray(np.full((72, 64), 40, np.uint8), "yuv420p")
    image = ToUpright(decoded, planes=True)(decoded)
    assert image.y.ctypes.data == decoded.planes[0].buffer_ptr
    result = adapt(image).image
    assert ToYuv(Colour(6, 2, 2))(result).planes[2].buffer_ptr == result.v.ctypes.data


def test_an_encoder_that_takes_only_nv12_gets_the_same_values():
    image = YuvFrame.from_packed(np.random.default_rng(0).integers(16, 235, (72, 64), np.uint8), "i420")
    assert np.array_equal(ToYuv(Colour(1, 1, 1), "nv12")(image).to_ndarray(), image.packed("nv12"))
