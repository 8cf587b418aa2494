from dataclasses import replace
from pathlib import Path

import av
import pytest

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.video.encoders import ENCODERS
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.encoding import EncodingSink
from dynnorm_service.pipeline.sinks.recording import Recording
from tests.service.media.clips import read_frames
from tests.service.pipeline.fakes import frame_at

# It takes no YUV, and so opens on no machine.
UNUSABLE = "libx264rgb"


@pytest.fixture
def x264_is_another_encoder(monkeypatch):
    """PyAV's other encoders all need hardware."""
    monkeypatch.setitem(ENCODERS, "h264", replace(ENCODERS["h264"], name="none"))


def test_an_encoder_chooses_its_codec(dynnorm):
    assert dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--encoder", "libx265") == (0, "")
    with av.open("out.mp4") as container:
        assert container.streams.video[0].codec_context.name == "hevc"


@pytest.mark.usefixtures("x264_is_another_encoder")
def test_another_encoder_gets_a_bitrate_for_files_and_live_video(dynnorm):
    assert dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--encoder", "libx264") == (0, "")
    recording = EncodingSink(VideoOptions(codec="h264", encoder="libx264"), [Recording(Path("live.mp4"))])
    for index in range(8):
        recording.write(frame_at(index / 10))
    recording.close(interrupted=False)
    for name in ("out.mp4", "live.mp4"):
        assert len(read_frames(name)) == 8
        assert b"rc=abr" in Path(name).read_bytes()
    assert b"bframes=0" in Path("live.mp4").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--encoder", UNUSABLE], f"no encoder '{UNUSABLE}'"),
        (["--encoder", "nothing"], "libx264"),
        (["--encoder", "aac"], "no encoder 'aac'"),
        (["--encoder", "libx264", "--codec", "hevc"], "writes h264"),
        (["--encoder", "ffv1"], "--encoder ffv1 does not go into mp4"),
    ],
)
def test_an_encoder_of_no_use_is_refused_and_loses_no_file(dynnorm, arguments, message):
    Path("out.mp4").write_text("mine")
    status, errors = dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--overwrite", *arguments)
    assert status == 2
    assert message in errors
    assert Path("out.mp4").read_text() == "mine"


def test_every_encoder_that_is_offered_works(dynnorm):
    offered = dynnorm("adapt", "dark.mp4", "-o", "out.mkv", "--encoder", "nothing")[1].split("one of: ")[1]
    names = offered.strip(".\n").split(", ")
    assert "libx264" in names
    for name in names:
        assert dynnorm("adapt", "dark.mp4", "-o", f"{name}.mkv", "--encoder", name)[0] == 0
        assert len(read_frames(f"{name}.mkv")) == 8


@pytest.mark.usefixtures("x264_is_another_encoder")
@pytest.mark.parametrize("suffix", ["mp4", "mov", "ts", "avi", "mkv"])
def test_an_encoder_that_opens_without_parameter_sets_gives_a_playable_file_or_none(dynnorm, monkeypatch, suffix):
    monkeypatch.setattr("dynnorm_service.pipeline.sinks.file.bitrate_options", lambda *_: {"flags": "-global_header"})
    status, _ = dynnorm("adapt", "dark.mp4", "-o", f"out.{suffix}", "--encoder", "libx264")
    if status:
        assert (suffix, Path(f"out.{suffix}").exists()) == ("mkv", False)
    else:
        assert len(read_frames(f"out.{suffix}")) >= 8


@pytest.mark.parametrize("exists", [False, True])
def test_an_encoder_that_fails_at_the_first_frame_leaves_the_recordings_path_as_it_was(tmp_path, exists):
    if exists:
        (tmp_path / "a.mp4").write_text("mine")
    recording = EncodingSink(
        VideoOptions(codec="h264", encoder=UNUSABLE), [Recording(tmp_path / "a.mp4", overwrite=True)]
    )
    with pytest.raises(MediaError, match="does not open"):
        recording.write(frame_at(0))
    recording.close(interrupted=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"] * exists
