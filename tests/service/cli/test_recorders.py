"""What recorders, camcorders and captures give."""

import struct
import zipfile
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from tests.service.cli.recordings import beep_times, flash_times, frame_times, record

AS_IS = "--strength", "0"
# FFmpeg's program streams misplace timestamps among frames of a few bytes.
NOISE = "-vf noise=alls=20:allf=t"
H265 = "-c:v libx265 -x265-params log-level=none"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.flv", "-c:v libx264 -c:a aac"),
        ("in.mp4", f"-c:v libx264 {NOISE} -f vob"),
        ("in.mpg", "-c:v mpeg2video -bf 2"),
        ("in.wmv", "-c:v wmv2 -c:a wmav2"),
        ("in.mxf", "-c:v mpeg2video -bf 2 -c:a pcm_s16le"),
        ("in.nut", "-c:v ffv1 -c:a flac"),
        ("in.3gp", "-c:v libx264 -c:a aac"),
    ],
)
def test_a_container_is_read_by_its_content_whole_and_in_part(dynnorm, name, options):
    record(name, options, seconds=3)
    assert dynnorm("adapt", name, "-o", "out.mp4", *AS_IS)[0] == 0
    assert np.diff(frame_times("out.mp4")) == pytest.approx([0.04] * 74, abs=0.001)
    assert beep_times("out.mp4") == pytest.approx(flash_times("out.mp4"), abs=0.05)
    assert dynnorm("adapt", name, "-o", "part.mkv", "--start", "2.3", "--duration", "0.6", *AS_IS)[0] == 0
    assert len(frame_times("part.mkv")) == 15
    assert [*flash_times("part.mkv"), *beep_times("part.mkv")] == pytest.approx([0.3, 0.3], abs=0.07)


@pytest.mark.parametrize("options", ["-f h264", f"{H265} -f hevc", "-f mpeg2video", "-f m4v"])
def test_a_raw_stream_keeps_the_rate_that_it_states(dynnorm, options):
    record("in.bin", f"-r 10 {options}", sound=False)
    frames = len(list(av.open("in.bin").decode()))
    assert dynnorm("adapt", "in.bin", "-o", "out.mp4") == (0, "")
    assert frame_times("out.mp4") == pytest.approx(np.arange(frames) / 10)


@pytest.mark.parametrize(
    "options", ["-f mjpeg", "-f mpjpeg", "-c:v libx265 -x265-params log-level=none:vui-timing-info=0 -f hevc"]
)
def test_a_raw_stream_with_no_timing_takes_fps(dynnorm, options):
    record("in.jpg", options, seconds=1, sound=False)
    assert dynnorm("adapt", "in.jpg", "-o", "out.mp4", "--fps", "5") == (0, "")
    assert frame_times("out.mp4") == pytest.approx(np.arange(25) / 5)
    status, said = dynnorm("adapt", "in.jpg", "-o", "guess.mp4")
    assert (status, "--fps" in said, frame_times("guess.mp4")[-1]) == (0, True, 0.96)


def test_a_dahua_recording_is_read(dynnorm):
    with av.open(record("in.h264", "-bf 0", sound=False)) as raw, Path("in.dav").open("wb") as file:
        for index, packet in enumerate(packet for packet in raw.demux() if packet.size):
            date = 24 << 26 | 1 << 22 | 1 << 17 | index // 25
            extension = bytes([0x80, 0, 8, 8, 0x81, 0, 2, 25])
            size = 24 + len(extension) + packet.size + 8
            kind = 0xFD if packet.is_keyframe else 0xFC
            file.write(struct.pack("<4sB3xIIIHBx", b"DHAV", kind, index, size, date, 40 * index, len(extension)))
            file.write(extension + bytes(packet) + struct.pack("<4sI", b"dhav", size))
    assert dynnorm("adapt", "in.dav", "-o", "out/") == (0, "")
    assert frame_times("out/in.mp4") == pytest.approx(np.arange(50) / 25)


@pytest.mark.parametrize(("name", "options"), [("in.ts", "-c:v libx264 -c:a aac"), ("in.mpg", f"-c:v libx264 {NOISE}")])
def test_a_capture_that_begins_anywhere_gives_all_from_a_keyframe_on(dynnorm, name, options):
    path = record(name, options, seconds=3)
    with av.open(name) as container:
        third = [packet.pos for packet in container.demux(video=0) if packet.pos is not None][1 + (name == "in.ts")]
    path.write_bytes(path.read_bytes()[third - 77 :])
    status, said = dynnorm("adapt", name, "-o", "out.mp4", *AS_IS)
    assert (status, "whose keyframe is not in the file" in said) == (0, True)
    assert len(frame_times("out.mp4")) in (25, 50)
    flashes = flash_times("out.mp4")
    assert beep_times("out.mp4")[-len(flashes) :] == pytest.approx(flashes, abs=0.03)


def test_a_capture_that_begins_in_the_headers_of_a_keyframe_keeps_that_frame(dynnorm):
    path = record("in.ts", "-c:v libx264 -c:a aac")
    path.write_bytes(path.read_bytes()[900:])
    assert dynnorm("adapt", "in.ts", "-o", "out.mp4", *AS_IS) == (0, "")
    assert np.diff(frame_times("out.mp4")) == pytest.approx([0.04] * 49, abs=1e-4)
    assert beep_times("out.mp4") == pytest.approx(flash_times("out.mp4"), abs=0.01)


def test_a_folder_passes_over_nothing_in_silence(dynnorm):
    Path("all").mkdir()
    record("all/cam.flv")
    record("all/no_suffix", "-f h264", sound=False)
    record("all/frames.mjpeg", seconds=1, sound=False)
    record("all/sound.m4a", "-vn")
    Image.new("RGB", (64, 64)).save("all/icon.ico")
    Path("all/cut.dav").write_bytes(b"\0" * 99)
    with zipfile.ZipFile("all/photos.zip", "w") as archive:
        for index in range(5):
            archive.write("all/frames.mjpeg", f"{index}.jpg")
    status, said = dynnorm("adapt", "all", "-o", "out")
    frames = {path.name: len(frame_times(path)) for path in Path("out").iterdir()}
    assert frames == {"cam.mp4": 50, "no_suffix.mp4": 50, "frames.mp4": 25}
    assert status == 1
    assert all(line in said for line in ("icon.ico: ", "cut.dav: ", "not media to adapt: photos.zip, sound.m4a."))


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile dark.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\ndark.mp4\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("name", ["list.m3u8", "list.ts"])
def test_a_playlist_is_refused_under_any_name(dynnorm, text, name):
    Path(name).write_text(text)
    assert dynnorm("adapt", name, "-o", "out.mp4")[0] == 1
    assert not Path("out.mp4").exists()
