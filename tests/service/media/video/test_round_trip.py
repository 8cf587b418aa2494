"""Timestamps, levels and tags, from a file source straight to a file sink."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from dynnorm_service.media.errors import MediaError
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.file import FileSink
from dynnorm_service.pipeline.sources.file import FileSource
from tests.service.media import clips
from tests.service.media.clips import flat_planes, write_clip

LIMITED, FULL = 1, 2
RED_AND_BLUE_WEIGHTS = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.mp4"


def read(source):
    return FileSource(source, VideoOptions())


def copy(source, **changes):
    target = source.with_name("out.mp4")
    with read(source) as reader:
        sink = FileSink(target, "mp4", replace(reader.info, **changes), VideoOptions())
        for frame in reader:
            sink.write(frame)
        sink.close(interrupted=False)
    assert reader.damage is None
    return target


def first_pixels(source):
    with read(source) as reader:
        return next(reader).pixels()


def rgb_of(y, u, v, matrix, value_range):
    red_weight, blue_weight = RED_AND_BLUE_WEIGHTS[matrix]
    luma, span = ((y - 16) / 219, 224) if value_range == LIMITED else (y / 255, 255)
    red = luma + 2 * (1 - red_weight) * (v - 128) / span
    blue = luma + 2 * (1 - blue_weight) * (u - 128) / span
    return np.array([red, (luma - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight), blue]) * 255


@pytest.mark.parametrize("layout", ["yuv420p", "yuv444p", "yuv420p10le"])
@pytest.mark.parametrize("value_range", [LIMITED, FULL])
@pytest.mark.parametrize("matrix", RED_AND_BLUE_WEIGHTS)
@pytest.mark.parametrize("yuv", [(22, 129, 127), (110, 100, 170)])
def test_levels_hold_on_the_way_in_and_out(source, yuv, matrix, value_range, layout):
    stored = flat_planes(*yuv) * (4 if "10" in layout else 1)
    write_clip(source, lambda _: stored, pts=[0], layout=layout, colorspace=matrix, color_range=value_range)
    expected = rgb_of(*yuv, matrix, value_range)
    pixels = first_pixels(source)
    assert pixels.mean((0, 1)) / np.iinfo(pixels.dtype).max * 255 == pytest.approx(expected, abs=0.7)

    target = copy(source)
    [frame] = clips.read_frames(target)
    assert (frame.format.name, frame.colorspace, frame.color_range) == ("yuv420p", matrix, LIMITED)
    written = [plane.mean() for plane in clips.read_planes(target)]
    if value_range == LIMITED:
        assert written == pytest.approx(yuv, abs=0.3)
    else:
        assert rgb_of(*written, matrix, LIMITED) == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize(("size", "matrix", "tag"), [((48, 64), 6, 6), ((16, 1280), 1, 2)])
def test_untagged_video_gets_the_matrix_that_players_assume_and_hd_stays_untagged(source, size, matrix, tag):
    write_clip(source, lambda _: flat_planes(110, 100, 170, size), pts=[0])
    assert first_pixels(source)[0, 0] == pytest.approx(rgb_of(110, 100, 170, matrix, LIMITED), abs=0.6)
    target = copy(source)
    assert clips.read_frames(target)[0].colorspace == tag
    assert [plane.mean() for plane in clips.read_planes(target)] == pytest.approx((110, 100, 170), abs=0.3)


def test_ten_bit_shadows_reach_the_engine_unrounded(source):
    planes = flat_planes(80, 512, 512)
    planes[0] += np.arange(64) // 8
    write_clip(source, lambda _: planes, pts=[0], layout="yuv420p10le")
    assert len(np.unique(first_pixels(source)[..., 1])) == 8


@pytest.mark.parametrize("pts", [clips.STEADY, (0, 1001, 1500, 9000, 9007, 20_000), (3000, 4000, 5000), (0,)])
def test_every_frame_keeps_its_timestamp(source, pts):
    write_clip(source, pts=pts)
    assert len(clips.read_times(source)) == len(pts)
    assert clips.read_times(copy(source)) == clips.read_times(source)


def test_sound_is_copied_with_its_timestamps(source):
    write_clip(source, sound="aac")
    assert clips.read_sound(copy(source)) == clips.read_sound(source) != []


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_video_is_turned_upright_once(source, degrees, mirrored):
    write_clip(source, turn=(degrees, mirrored))
    upright = np.rot90(clips.moving_planes(0)[0], degrees // 90)[:, :: -1 if mirrored else 1]
    target = copy(source)
    assert clips.read_frames(target)[0].rotation == 0
    assert np.abs(clips.read_planes(target)[0] - upright).mean() < 1


def test_odd_sides_are_padded_with_their_edge(source):
    write_clip(source, lambda _: flat_planes(90, size=(33, 47)))
    luma = clips.read_planes(copy(source))[0]
    assert luma.shape == (34, 48)
    assert np.abs(luma - 90).max() <= 1


def test_pixel_aspect_turns_with_the_picture_and_the_place_is_kept(source):
    write_clip(source, turn=(90,), sample_aspect_ratio=Fraction(4, 3))
    with av.open(str(copy(source))) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(3, 4)
        assert container.metadata["location"].startswith("+48.857")


@pytest.mark.parametrize("into_packet", [0, 9])
def test_a_cut_file_gives_its_whole_frames_and_reports_damage(source, into_packet):
    write_clip(source)
    source.write_bytes(source.read_bytes()[: clips.packet_offsets(source)[5] + into_packet])
    with read(source) as reader:
        assert len(list(reader)) == 5
    assert "cut short" in reader.damage


def test_reading_goes_on_past_a_corrupt_frame(source):
    write_clip(source)
    data, offset = bytearray(source.read_bytes()), clips.packet_offsets(source)[3]
    data[offset : offset + 8] = b"\xff" * 8
    source.write_bytes(data)
    with read(source) as reader:
        assert [frame.pts for frame in reader][-1] == clips.STEADY[-1]
    assert reader.damage


def test_a_playlist_is_not_followed(source):
    write_clip(source.with_name("other.mp4"))
    source.write_text("ffconcat version 1.0\nfile other.mp4\n")
    with pytest.raises(MediaError, match="none of"):
        read(source)


# BT.2408's signals for black, an 18% grey card and white paper, and the peak.
@pytest.mark.parametrize(("transfer", "signals"), [(18, (0, 0.38, 0.75, 1)), (16, (0, 0.38, 0.58, 1))])
def test_hdr_greys_land_where_sdr_has_them(source, transfer, signals):
    planes = flat_planes(0, 512, 512)
    planes[0] = np.repeat(64 + 876 * np.array(signals), 16).round()
    write_clip(source, lambda _: planes, pts=[0], layout="yuv420p10le", **clips.hdr_tags(transfer))
    assert first_pixels(source)[0, 8::16] / 65535 == pytest.approx(np.outer((0, 0.425, 0.89, 1), [1, 1, 1]), abs=0.01)
    [frame] = clips.read_frames(copy(source))
    assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (1, 1, 1)


def test_hdr_colours_are_not_washed_out(source):
    # BT.709's pure red as BT.2111's colour bars give it in HLG.
    rgb = (np.array([639, 227, 147]) - 64) / 876
    luma = rgb @ (0.2627, 0.678, 0.0593)
    yuv = np.round([64 + 876 * luma, 512 + 896 * (rgb[2] - luma) / 1.8814, 512 + 896 * (rgb[0] - luma) / 1.4746])
    write_clip(source, lambda _: flat_planes(*yuv), pts=[0], layout="yuv420p10le", **clips.hdr_tags(18))
    red, green, blue = first_pixels(source)[0, 0] / 65535
    assert red > 0.7
    assert max(green, blue) < 0.1


def test_an_iphones_place_is_kept_under_the_common_name(source):
    target = copy(write_clip(source), metadata={"com.apple.quicktime.location.ISO6709": "+10.5000+020.2500/"})
    with av.open(str(target)) as container:
        assert container.metadata["location"].startswith("+10.5")


def test_interlaced_video_loses_its_combs_and_no_frame(source):
    def combed(index):
        planes = flat_planes(30)
        planes[0, ::2, index * 6 :][:, :6] = planes[0, 1::2, index * 6 + 20 :][:, :6] = 200
        return planes

    write_clip(source, combed, options={"qp": "1", "x264-params": "tff=1"})
    with read(source) as reader:
        frames = list(reader)
    assert [frame.pts for frame in frames] == list(clips.STEADY)
    assert np.abs(np.diff(clips.read_planes(source)[0], axis=0)).mean() > 25
    assert np.abs(np.diff(frames[3].pixels().astype(int), axis=0)).mean() < 3


def test_a_tag_that_is_not_utf8_costs_no_frame(source):
    data = write_clip(source).read_bytes()
    assert b"Lavf" in data
    source.write_bytes(data.replace(b"Lavf", b"\xe9\xff\xfef").replace(b"\xa9too", b"\xa9nam"))
    assert len(clips.read_frames(copy(source))) == len(clips.STEADY)
