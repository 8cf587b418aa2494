"""What a container says beside its frames, and what it may lack without FFmpeg saying so."""

import io
import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageCms

from dynnorm_service.media.video.matroska import BlockWalk
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sources.file import FileSource
from tests.service.cli.recordings import ffmpeg, ffprobe, record
from tests.service.media.clips import read_frames

AS_IS = "--strength", "0"
H265 = "-c:v libx265 -x265-params log-level=none:lossless=1"


@pytest.fixture
def adapt(dynnorm, monkeypatch):
    def run(data, target, *options, piped=False):
        Path("in.bin").write_bytes(data)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
        return dynnorm("adapt", "-" if piped else "in.bin", "-o", target, "--overwrite", *AS_IS, *options)

    return run


def lumas(path):
    return np.array([frame.to_ndarray(format="gray") for frame in read_frames(path)], float)


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def with_box(data, path, added):
    """At the end of the last box of `path`, in a fragmented file, whose offsets are relative."""
    data, at = bytearray(data), 0
    for kind in path:
        at = data.index(kind, at + 8) - 4
        size = int.from_bytes(data[at : at + 4])
        data[at : at + 4] = (size + len(added)).to_bytes(4)
    return bytes(data[: at + size] + added + data[at + size :])


def bordered(options):
    """40 by 30 dark pixels, with a white border of 14 at the left and 8 at the top."""
    source = "color=0x202020:s=40x30:d=0.12,pad=64:48:14:8:white"
    return ffmpeg(f"-f lavfi -i {source} -c:v libx264 -qp 0 {options} -").stdout


FRAGMENTS = "-f mp4 -movflags empty_moov+default_base_moof+skip_trailer"
VIDEO_ENTRY = b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"


def with_aperture(*fractions):
    return with_box(bordered(FRAGMENTS), VIDEO_ENTRY, box(b"clap", struct.pack(">8i", *fractions)))


def with_pixel_crop():
    """The crop takes the place of a title of the same size, and moves into the element before that."""
    data = bordered("-f matroska -write_crc32 0 -live 1 -metadata:s:v title=0123456789abc")
    crop = b"\x54\xcc\x81\x0e\x54\xbb\x81\x08\x54\xdd\x81\x0a\x54\xaa\x81\x0a"
    data = data.replace(b"\x53\x6e\x8d0123456789abc", b"")
    found = re.search(rb"\xe0(\x01\0{6}.|[\x80-\xe0])(?=\xb0\x81\x40)", data, re.DOTALL)
    return data[: found.end() - 1] + bytes([found[0][-1] + len(crop)]) + crop + data[found.end() :]


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    "make", [lambda: with_aperture(80, 2, 30, 1, 2, 1, -2, 2), with_pixel_crop], ids=["mp4", "mkv"]
)
def test_a_border_that_the_container_hides_is_cropped(adapt, make, piped):
    assert adapt(make(), "out.mp4", "-o", "out.png", piped=piped) == (0, "")
    assert lumas("out.mp4").shape == (3, 30, 40)
    assert max(lumas("out.mp4").max(), np.max(Image.open("out.png"))) < 40


@pytest.mark.parametrize("fractions", [(0,) * 8, (400, 1, 30, 1, 0, 1, 0, 1)])
def test_an_impossible_aperture_is_ignored(adapt, fractions):
    assert adapt(with_aperture(*fractions), "out.mp4") == (0, "")
    assert lumas("out.mp4").shape == (3, 48, 64)


@pytest.mark.parametrize(
    ("path", "added"),
    [
        ([b"moov"], box(b"gps ", bytes(24))),
        ([b"moov", b"udta"], box(b"GPS5", bytes(24))),
        ([], box(b"gps0", bytes(32))),
        ([], box(b"free", box(b"thum", bytes(99)) + box(b"gps ", bytes(99)))),
        ([], box(b"mdat", bytes(99) + b"freeGPS " + bytes(99))),
        ([], box(b"skip", bytes(99) + b"$GPRMC,220000,A,1030.5,N")),
    ],
    ids=["index", "user data", "own box", "in padding", "among the frames", "NMEA"],
)
def test_a_dashcams_positions_are_not_dropped_in_silence(adapt, path, added):
    data = bordered(FRAGMENTS)
    status, said = adapt(with_box(data, path, added) if path else data + added, "out.mp4")
    assert (status, "GPS positions" in said) == (0, True)


@pytest.mark.parametrize(
    ("order", "name", "aspect"), [("tff", "in.ts", "1"), ("bff", "in.mp4", "1"), ("tff", "in.hevc", "1/2")]
)
def test_hevc_fields_become_frames_of_the_whole_height(dynnorm, order, name, aspect):
    rows = "nullsrc=s=64x64:r=50:d=0.4,geq=20+3*Y:128:128,format=yuv420p"
    ffmpeg(f"-f lavfi -i {rows},interlace={order}:0,separatefields,setsar={aspect} {H265}:interlace={order} {name}")
    assert dynnorm("adapt", name, "-o", "out.y4m", *AS_IS) == (0, "")
    [stream] = ffprobe("out.y4m", "-show_streams")["streams"]
    assert (stream["r_frame_rate"], stream["sample_aspect_ratio"], stream["duration"]) == ("25/1", "1:1", "0.400000")
    for frame in read_frames("out.y4m"):
        np.testing.assert_allclose(frame.to_ndarray()[4:60, 8], 20 + 3 * np.arange(4, 60), atol=1)


@pytest.mark.parametrize(("primaries", "expected"), [("smpte432", (130, 40, 25)), ("bt2020", (148, 28, 24))])
@pytest.mark.parametrize("target", ["out.png", "out.jpg", "out.bmp"])
def test_a_still_of_wide_primaries_shows_the_videos_colours(dynnorm, primaries, expected, target):
    ffmpeg(f"-f lavfi -i color=0x783020:d=0.1,format=rgb24 -c:v libx264rgb -qp 0 -color_primaries {primaries} in.mkv")
    assert dynnorm("adapt", "in.mkv", "-o", target, *AS_IS) == (0, "")
    still = Image.open(target)
    if profile := still.info.get("icc_profile"):
        still = ImageCms.profileToProfile(still, io.BytesIO(profile), ImageCms.createProfile("sRGB"))
    assert still.getpixel((9, 9)) == pytest.approx(expected, abs=3)


def test_transparency_of_a_video_is_not_dropped_in_silence(dynnorm):
    for alpha, is_said in ((1, False), (0.5, True)):
        ffmpeg(f"-f lavfi -i color=red@{alpha}:s=32x32:d=0.1,format=rgba -c:v ffv1 -y in.mkv")
        assert ("transparency" in dynnorm("adapt", "in.mkv", "-o", "out.mp4", "--overwrite")[1]) == is_said


def damage_and_frames(data):
    with FileSource(io.BytesIO(data), VideoOptions(), planes=True) as source:
        frames = sum(1 for _ in source)
        return source.damage, frames


@pytest.fixture(scope="module")
def live_webm():
    return ffmpeg(
        "-f lavfi -i testsrc2=s=32x32:d=0.8 -c:v libvpx -g 10 -cluster_time_limit 400 -live 1 -f webm -"
    ).stdout


@pytest.mark.parametrize("has_sizes", [True, False], ids=["ffmpeg", "browser"])
def test_a_live_webm_that_is_cut_anywhere_in_a_block_is_damaged(live_webm, has_sizes):
    data = live_webm if has_sizes else re.sub(rb"(?s)(?<=\x1f\x43\xb6\x75)[\x40-\x7f].", b"\x7f\xff", live_webm)
    assert damage_and_frames(data) == (None, 20)
    with av.open(io.BytesIO(data)) as container:
        ends = [packet.pos + 4 + packet.size for packet in container.demux() if packet.size]
    for length in (ends[-2] + 1, ends[-2] + 3, ends[-2] + 9, ends[-1] - 1):
        assert damage_and_frames(data[:length]) == ("it is cut short", 19)
    # With no size for the cluster, this is a whole file.
    assert damage_and_frames(data[: ends[-2]]) == ("it is cut short" if has_sizes else None, 19)


@pytest.mark.parametrize("size", [1, 7])
def test_blocks_are_followed_in_pieces_of_any_size(live_webm, size):
    walk = BlockWalk()
    for start in range(0, len(live_webm), size):
        walk.feed(live_webm[start : start + size])
    assert walk.fault is None
    walk.feed(b"\xa3")
    assert walk.fault == "it is cut short"


def test_a_webm_that_lacks_bytes_in_its_middle_or_at_its_end_fails_with_the_rest(adapt, live_webm):
    for data in (live_webm[:-5], live_webm[:1500] + live_webm[1530:]):
        status, said = adapt(data, "out.mp4")
        assert (status, "damaged" in said, len(read_frames("out.mp4")) > 5) == (1, True, True)


@pytest.mark.parametrize(("name", "sound"), [("ts", "aac"), ("vob", "mp2")])
def test_a_track_that_begins_late_in_a_pipe_or_a_part_is_not_lost_in_silence(adapt, name, sound):
    # The filling puts the sound beyond what is probed at either end.
    video = "-c:v libx264 -r 5 -vf noise=alls=20:allf=t -b:v 2M -minrate 2M -maxrate 2M -bufsize 1M -nal-hrd cbr"
    silent = record(f"1.{name}", video, seconds=12, sound=False).read_bytes()
    data = silent + record(f"2.{name}", f"{video} -c:a {sound} -output_ts_offset 12").read_bytes() + silent
    for options, piped in (((), True), (("--start", "10", "--duration", "3"), False)):
        status, said = adapt(data, "out.mp4", *options, piped=piped)
        assert (status, "1 track(s) that begin in the middle" in said) == (1, True)
    assert adapt(data, "out.mp4", "--start", "9", "--duration", "2")[0] == 0


@pytest.mark.parametrize("aspect", ["4/3", "3/4"])
def test_pixels_that_are_not_square_keep_the_pictures_shape(dynnorm, aspect):
    ffmpeg(f"-f lavfi -i testsrc2=s=48x48:d=0.1,setsar={aspect} in.mp4")
    targets = [f"out.{suffix}" for suffix in ("y4m", "webm", "mkv", "mp4")]
    assert dynnorm("adapt", "in.mp4", *(part for target in targets for part in ("-o", target))) == (0, "")
    for target in targets:
        assert ffprobe(target, "-show_streams")["streams"][0]["display_aspect_ratio"] == aspect.replace("/", ":")
    assert f"pixel aspect ratio {aspect}" in dynnorm("adapt", "in.mp4", "-o", "ffv1.mkv", "--codec", "ffv1")[1]
