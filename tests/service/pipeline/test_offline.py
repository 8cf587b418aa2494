import errno
import io
import threading
from contextlib import contextmanager
from fractions import Fraction

import av
import numpy as np
import pytest

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.video.containers import CONTAINERS, SUFFIXES
from dynnorm_service.media.video.probe import find_demuxer
from dynnorm_service.pipeline.adapt import adapted_info
from dynnorm_service.pipeline.offline import QUEUED_FRAMES, run_offline
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.file import FileSink
from dynnorm_service.pipeline.sources.file import FileSource
from dynnorm_service.pipeline.sources.sequence import letterbox, read_sequence
from tests.service.media import clips
from tests.service.media.clips import FILM_FRAMES, FLASH_FRAME, flat_planes, write_clip, write_film
from tests.service.pipeline.fakes import Unchanged

LUMAS = [230 if index == FLASH_FRAME else 20 + 2 * index for index in range(FILM_FRAMES)]
SOURCES = [
    ("mp4", "libx265", "aac"),
    ("mov", "libx264", "pcm_mulaw"),
    ("mkv", "libx264", "ac3"),
    ("webm", "libvpx-vp9", "libopus"),
    ("avi", "libx264", "pcm_s16le"),
    ("ts", "libx264", "aac"),
]


def adapt(source, target, container=None, backend=None, **options):
    options = VideoOptions(**options)
    with FileSource(source, options, planes=backend is None and options.codec != "ffv1") as frames:
        info = adapted_info(frames.info, compare=options.compare)
        sink = FileSink(target, container or SUFFIXES[target.suffix], info, options)
        run_offline(frames, backend or Unchanged(), [sink], lambda *_: None, compare=options.compare)
    return frames.damage


def sequence(pictures, target, **options):
    options = VideoOptions(**options)
    frames = list(map(letterbox, read_sequence([(pixels, None) for pixels in pictures], options.fps)))
    sink = FileSink(target, SUFFIXES[target.suffix], frames[0].info, options)
    run_offline(iter(frames), Unchanged(), [sink], lambda *_: None)


@pytest.fixture
def film(tmp_path):
    return write_film(tmp_path / "in.mp4", sound="aac")


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.mp4"


@pytest.mark.parametrize("wanted", ["mp4", "mov", "mkv", "webm", "avi", "ts"])
@pytest.mark.parametrize(("suffix", "codec", "sound"), SOURCES)
def test_any_container_becomes_any_other_with_its_frames_and_its_sound_in_sync(tmp_path, suffix, codec, sound, wanted):
    source, target = write_film(tmp_path / f"in.{suffix}", codec, sound), tmp_path / f"out.{wanted}"
    assert adapt(source, target) is None
    assert [find_demuxer(path) for path in (source, target)] == [CONTAINERS[name].demuxer for name in (suffix, wanted)]
    assert clips.read_lumas(target)[-FILM_FRAMES:] == pytest.approx(LUMAS, abs=2)
    assert clips.beep_delay(target) == pytest.approx(0, abs=0.025 if wanted == "avi" else 0.01)


@pytest.mark.parametrize(("suffix", "codec", "sound"), SOURCES)
def test_a_part_has_its_own_frames_and_sound_and_starts_at_zero(tmp_path, target, suffix, codec, sound):
    assert adapt(write_film(tmp_path / f"in.{suffix}", codec, sound), target, start=0.99, duration=0.6) is None
    assert clips.read_lumas(target) == pytest.approx(LUMAS[25:40], abs=1.5)
    assert clips.read_times(target)[0] == 0
    assert clips.beep_delay(target) == pytest.approx(0, abs=0.01)
    with av.open(str(target)) as container:
        assert container.duration / av.time_base == pytest.approx(0.6, abs=0.05)
        assert container.streams.audio[0].codec_context.name == "aac"


def test_a_part_beyond_the_end_is_refused(film, target):
    with pytest.raises(MediaError, match="no frames in the part"):
        adapt(film, target, start=60)


@pytest.mark.parametrize(("suffix", "codec", "sound"), [*SOURCES, ("y4m", "wrapped_avframe", None)])
def test_a_cut_file_gives_what_could_be_read_and_says_so(tmp_path, target, suffix, codec, sound):
    source = write_film(tmp_path / f"in.{suffix}", codec, sound)
    source.write_bytes(source.read_bytes()[: clips.packet_offsets(source)[35] + 5])
    assert "cut short" in adapt(source, target)
    lumas = clips.read_lumas(target)
    assert 34 <= len(lumas) <= 36
    assert lumas[:28] == pytest.approx(LUMAS[:28], abs=1.5)


def test_joined_transport_streams_play_one_after_the_other(tmp_path, target):
    source = write_film(tmp_path / "in.ts", sound="aac")
    source.write_bytes(source.read_bytes() * 2)
    adapt(source, target)
    times = clips.read_times(target)
    assert len(times) == 2 * FILM_FRAMES
    assert float(times[-1]) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("codec", ["hevc", "av1"])
def test_other_codecs_keep_ten_bits_and_are_read_back(tmp_path, target, codec, capfd):
    planes = flat_planes(801, 480, 540, (64, 64))
    adapt(write_clip(tmp_path / "in.mp4", lambda _: planes, layout="yuv420p10le"), target, codec=codec, quality=100)
    assert [plane.mean() for plane in clips.read_planes(target)] == pytest.approx((801, 480, 540), abs=1.5)
    assert adapt(target, tmp_path / "again.mp4") is None
    assert clips.read_times(tmp_path / "again.mp4") == clips.read_times(tmp_path / "in.mp4")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("dtype", "layout"), [(np.uint8, "rgb24"), (np.uint16, "gbrp16le")])
def test_ffv1_is_lossless_at_an_odd_size(tmp_path, dtype, layout):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (33, 47, 3), dtype)
    first, second = tmp_path / "1.mkv", tmp_path / "2.mkv"
    sequence([pixels], first, codec="ffv1")
    adapt(first, second, codec="ffv1")
    assert np.array_equal(clips.read_frames(second)[0].to_ndarray(format=layout), pixels)


def test_a_codec_that_the_container_cannot_hold_is_refused(film, tmp_path):
    with pytest.raises(MediaError, match=r"WEBM cannot hold h264.*\.mp4"):
        adapt(film, tmp_path / "out.webm", codec="h264")


def test_lower_quality_is_smaller(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8)
    for quality in (20, 90):
        sequence([noise], tmp_path / f"{quality}.mp4", quality=quality)
    assert (tmp_path / "20.mp4").stat().st_size < (tmp_path / "90.mp4").stat().st_size


def test_size_and_rate_are_lowered_and_the_length_and_date_are_kept(film, target):
    adapt(film, target, fps=5, max_size=33)
    assert clips.read_times(target) == [Fraction(index, 5) for index in range(10)]
    assert clips.read_lumas(target) == pytest.approx(LUMAS[::5], abs=1.5)
    with av.open(str(target)) as container:
        video = container.streams.video[0]
        assert (video.codec_context.width, video.codec_context.height, video.duration * video.time_base) == (32, 32, 2)
        assert container.metadata["creation_time"].startswith("2020-02-03T04:05:06")


def test_compare_shows_before_on_the_left(film, target):
    class Doubling(Unchanged):
        @contextmanager
        def stream(self, frames):
            yield ((pixels * 2, None) for pixels, _ in frames)

    adapt(film, target, backend=Doubling(), compare=True, start=0.8, duration=0.1)
    luma = clips.read_planes(target)[0]
    assert (luma[:, :64].mean(), luma[:, 64:].mean()) == pytest.approx((60, 104), abs=1.5)


@pytest.mark.parametrize("container", ["y4m", "mp4", "mkv", "ts"])
def test_video_passes_through_pipes(tmp_path, target, container):
    piped = io.BytesIO()
    assert adapt(io.BytesIO(write_film(tmp_path / "in.y4m", "wrapped_avframe").read_bytes()), piped, container) is None
    assert adapt(io.BytesIO(piped.getvalue()), target) is None
    assert clips.read_lumas(target) == pytest.approx(LUMAS, abs=2)
    assert np.diff(clips.read_times(target)).tolist() == [Fraction(1, 25)] * (FILM_FRAMES - 1)


def test_y4m_repeats_a_frame_through_a_pause(tmp_path):
    source = write_film(tmp_path / "in.ts")
    paused = tmp_path / "paused.mkv"
    with av.open(str(source)) as old, av.open(str(paused), "w") as new:
        video = new.add_stream("ffv1", 25, width=64, height=64)
        for index, frame in enumerate(old.decode(video=0)):
            frame.pts, frame.time_base = index + 3 * (index > 9), Fraction(1, 25)
            new.mux(video.encode(frame))
    adapt(paused, tmp_path / "out.y4m")
    assert clips.read_lumas(tmp_path / "out.y4m") == pytest.approx(LUMAS[:10] + [LUMAS[9]] * 3 + LUMAS[10:], abs=1.5)


def test_a_failed_write_is_raised_and_leaves_no_thread(film):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        adapt(film, Full(), "y4m")
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(("dynnorm-dec", "dynnorm-enc"))]


def test_reading_ahead_is_bounded():
    def stop(*_):
        raise InterruptedError

    frames = read_sequence(((np.zeros((2, 2), np.uint8), None) for _ in range(1000)), None)
    with pytest.raises(InterruptedError):
        run_offline(frames, Unchanged(), [], stop)
    assert next(frames).pts <= QUEUED_FRAMES + 1


def test_each_of_several_sinks_writes_what_it_would_alone(film, tmp_path):
    # Two copy the audio, on different time bases, and two transcode it.
    containers = ("mkv", "webm", "mp4", "avi")
    with FileSource(film, VideoOptions()) as frames:
        sinks = [FileSink(tmp_path / f"shared.{name}", name, frames.info, VideoOptions()) for name in containers]
        run_offline(frames, Unchanged(), sinks, lambda *_: None)
    for name in containers:
        shared, alone = tmp_path / f"shared.{name}", tmp_path / f"alone.{name}"
        adapt(film, alone)
        assert clips.read_times(shared) == clips.read_times(alone)
        assert clips.read_sound(shared) == clips.read_sound(alone)


def test_a_sequence_takes_any_depth_grey_and_other_shapes(target):
    pictures = [np.full((48, 64, 3), 102, np.uint8), np.full((96, 128), 102 * 257, np.uint16), np.full((48, 32), 0.4)]
    sequence(pictures, target, fps=2)
    assert clips.read_times(target) == [0, 0.5, 1]
    assert clips.read_lumas(target) == pytest.approx([103.6, 103.6, (103.6 + 16) / 2], abs=1)
