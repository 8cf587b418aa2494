from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from dynnorm_engine import Settings
from dynnorm_service.cli.backends import LocalBackend
from dynnorm_service.cli.errors import InputError, UsageError
from dynnorm_service.cli.live_job import adapt_live
from dynnorm_service.cli.video_options import VideoOptions
from dynnorm_service.live.addresses import is_live_source, redact
from dynnorm_service.live.backoff import Backoff
from dynnorm_service.live.encoder import Encoder, Encoding
from dynnorm_service.live.errors import LiveError
from dynnorm_service.live.inputs import find_input
from dynnorm_service.live.pipes import Y4mPipe
from dynnorm_service.live.publisher import NUT_OPTIONS
from dynnorm_service.live.recording import Recording
from dynnorm_service.live.shots import MAX_WAITING_SOUNDS, Format, Newest, Shot, Sound
from dynnorm_service.live.timeline import Timeline
from dynnorm_service.media.video.colour import Colour
from tests.service.live.rig import mjpeg_camera, read

FORMAT = Format(65, 49, Fraction(10), None, Colour(1, 1, 1), channels=1)


def shot(time):
    sound = Sound(time, np.full((1, 4800), 0.1, np.float32))
    return Shot(time, FORMAT, lambda: np.full((49, 65, 3), 90, np.uint8), (sound,))


def adapt(source, target, *, overwrite=False, **options):
    backend, options = LocalBackend(Settings()), VideoOptions(**options)
    adapt_live(source, str(target), options=options, backend=backend, record=lambda *_: None, overwrite=overwrite)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:secret@camera:554/a", "rtsp://admin:***@camera:554/a"),
        ("no 'rtsp://admin:se@c/r#e t@camera/a'", "no 'rtsp://admin:***@camera/a'"),
        ("rtsp://a:x@one/a to rtsp://b:y@two/b", "rtsp://a:***@one/a to rtsp://b:***@two/b"),
        ("rtsp://me@home:se/cret@camera/a", "rtsp://me@home:***@camera/a"),
        ("http://camera/video?user=a&pwd=secret&size=2", "http://camera/video?user=a&pwd=***&size=2"),
        ("rtsp://camera:554/a", "rtsp://camera:554/a"),
        ("pass=1.mp4", "pass=1.mp4"),
    ],
)
def test_passwords_are_hidden(text, shown):
    assert redact(text) == shown


def test_live_sources_are_told_from_files():
    assert all(map(is_live_source, ["camera:0", "/dev/video2", "RTSP://a/b", "https://a/b"]))
    assert not any(map(is_live_source, ["camera.mp4", "-", "/dev/video.mp4", "rtsp/a.mp4"]))


@pytest.mark.parametrize(
    ("source", "platform", "opened"),
    [
        ("camera:1", "linux", ("/dev/video1", "v4l2")),
        ("camera:0", "darwin", ("0:none", "avfoundation")),
        ("camera:USB Camera", "win32", ("video=USB Camera", "dshow")),
    ],
)
def test_webcam_is_named_as_each_system_expects(source, platform, opened):
    found = find_input(source, platform)
    assert (found.name, found.demuxer) == opened


def test_only_the_newest_frame_waits_and_its_sound_is_bounded():
    slot = Newest()
    for time in range(1000):
        slot.put(shot(time))
    slot.close()
    taken = slot.take()
    assert taken.time == 999
    assert [sound.time for sound in taken.sound] == list(range(1000 - MAX_WAITING_SOUNDS, 1000))
    assert slot.take() is None


@pytest.mark.parametrize("stamp", [0, 50, 9000])
def test_a_jump_of_the_cameras_clock_moves_neither_picture_nor_sound(stamp):
    timeline = Timeline()
    timeline.place_picture(50, arrival=7)
    assert timeline.place_picture(stamp, arrival=7.1) == pytest.approx(0.1)
    assert timeline.place_sound(stamp + 0.02) == pytest.approx(0.12)
    assert timeline.place_picture(stamp + 0.04, arrival=7.5) == pytest.approx(0.14)


def test_backoff_grows_to_a_limit_speaks_once_and_starts_over_after_a_good_spell():
    said, now = [], 0
    backoff = Backoff("rtsp://a:secret@camera", said.append, lambda: now)
    backoff.works()
    assert [backoff.failed("gone", refused=True) for _ in range(6)] == [0.5, 1, 2, 4, 5, 5]
    assert said == ["rtsp://a:***@camera: gone. Trying again."]
    backoff.works()
    now = 60
    assert backoff.failed("gone") == 0.5


def test_what_has_never_worked_is_given_up():
    backoff = Backoff("camera:0", print, iter([0, 1, 11]).__next__)
    backoff.failed("gone")
    with pytest.raises(LiveError, match="Cannot use camera:0: gone"):
        backoff.failed("gone")


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "h264"), ("a.MOV", "h264"), ("a.mkv", "h264"), ("a.ts", "h264"), ("a.mp4", "hevc")]
)
def test_a_days_outage_is_cut_short_in_picture_and_sound_alike(tmp_path, name, codec):
    recording = Recording(tmp_path / name, Encoding(codec), overwrite=False)
    for time in [start + index / 10 for start in (0, 86400) for index in range(30)]:
        recording.write(shot(time))
    recording.close(interrupted=False)
    pictures, sounds = read(tmp_path / name)
    assert len(pictures) == 60
    assert sum(picture.key_frame for picture in pictures) == 6
    assert pictures[-1].time - pictures[0].time == pytest.approx(15.8, abs=0.05)
    assert sum(sound.samples for sound in sounds) / 48000 == pytest.approx(15.9, abs=0.1)


def test_a_file_that_appears_after_the_start_is_kept(tmp_path):
    recording = Recording(tmp_path / "a.mp4", Encoding(), overwrite=False)
    (tmp_path / "a.mp4").write_text("mine")
    with pytest.raises(LiveError, match="exists"):
        recording.write(shot(0))
    assert (tmp_path / "a.mp4").read_text() == "mine"


def test_an_existing_file_is_replaced_only_on_request_and_by_a_source_that_works(tmp_path):
    target = tmp_path / "a.mp4"
    target.write_text("mine")
    with mjpeg_camera() as (source, _):
        with pytest.raises(UsageError, match="--overwrite"):
            adapt(source, target)
        with pytest.raises(InputError, match="camera:"):
            adapt(f"camera:{tmp_path}/video0", target, overwrite=True)
        assert target.read_text() == "mine"
        adapt(source, target, overwrite=True, duration=1.5, fps=2)
    assert len(read(target)[0]) == pytest.approx(3, abs=1)


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [("a.png", {}, "Give a file"), ("a.mp4", {"codec": "ffv1"}, "h264 or hevc"), ("a.mp4", {"start": 1}, "for files")],
)
def test_what_cannot_be_done_live_is_refused(tmp_path, name, options, advice):
    with pytest.raises(UsageError, match=advice):
        adapt(f"camera:{tmp_path}/video0", tmp_path / name, **options)


@pytest.mark.parametrize("options", [{"codec": "hevc"}, {"quality": 50}])
def test_an_encoders_options_are_refused_for_a_pipe(tmp_path, options):
    with pytest.raises(UsageError, match="no effect"):
        adapt(f"camera:{tmp_path}/video0", "-", **options)


def test_a_pipe_gets_the_matrix_that_players_assume_and_not_the_cameras(tmp_path):
    with (tmp_path / "a.y4m").open("wb") as file:
        pipe = Y4mPipe(file.fileno())
        pipe.write(Shot(0, FORMAT, lambda: np.full((49, 65, 3), (40, 200, 60), np.uint8)))
        pipe.close(interrupted=False)
    [picture], _ = read(tmp_path / "a.y4m")
    assert picture.to_ndarray(format="rgb24")[20, 20] == pytest.approx((40, 200, 60), abs=3)


def test_sound_that_starts_long_after_the_picture_can_be_published(tmp_path):
    with av.open(str(tmp_path / "a.nut"), "w", container_options=dict(NUT_OPTIONS)) as container:
        encoder = Encoder(container, shot(0), Encoding())
        for index in range(20):
            encoder.write(shot(index / 10) if index > 9 else replace(shot(index / 10), sound=()))
        encoder.close()
    pictures, sounds = read(tmp_path / "a.nut")
    assert len(pictures) == 20
    heard = next(sound.time for sound in sounds if sound.to_ndarray().max() > 0.05)
    assert heard == pytest.approx(pictures[10].time, abs=0.03)
