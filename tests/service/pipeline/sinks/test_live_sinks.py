import io
import resource
import subprocess
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace

import av
import numpy as np
import psutil
import pytest

from dynnorm_client._annexb import nal_units
from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks import encoding
from dynnorm_service.pipeline.sinks.encoding import EncodingSink
from dynnorm_service.pipeline.sinks.fragments import FragmentMuxer
from dynnorm_service.pipeline.sinks.live_encoder import LiveEncoder
from dynnorm_service.pipeline.sinks.packets import LiveMuxer
from dynnorm_service.pipeline.sinks.recording import Recording
from dynnorm_service.pipeline.sinks.rtsp import NUT_OPTIONS
from dynnorm_service.pipeline.sinks.y4m import Y4mSink
from tests.programs import program, wait_until
from tests.service.pipeline.fakes import frame_at
from tests.service.pipeline.rig import probe, read


def record(frames, *outputs, on_failure=print, **options):
    sink = EncodingSink(VideoOptions(**options), outputs, on_failure)
    for frame in frames:
        sink.write(frame)
    sink.close(interrupted=False)


def blocked_output(until):
    return SimpleNamespace(
        max_delay_seconds=0.01, is_recording=True, write=lambda _: until.wait(30), close=lambda interrupted: None
    )


def encoded(frames):
    encoder = LiveEncoder(frames[0], VideoOptions())
    return [packet for frame in frames for packet in encoder.encode(frame)] + encoder.flush()


def with_audio_shifted(count, by):
    """Frames at 10 a second, each with the audio of the frame `by` later."""
    return [replace(frame_at(index / 10), audio=frame_at((index + by) / 10).audio) for index in range(count)]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "h264"), ("a.MOV", "h264"), ("a.mkv", "h264"), ("a.ts", "h264"), ("a.mp4", "hevc")]
)
def test_a_days_outage_is_cut_short_in_picture_and_sound_alike(tmp_path, name, codec):
    times = [start + index / 10 for start in (0, 86400) for index in range(30)]
    record(map(frame_at, times), Recording(tmp_path / name), codec=codec)
    pictures, sounds = read(tmp_path / name)
    assert len(pictures) == 60
    assert sum(picture.key_frame for picture in pictures) == 6
    assert pictures[-1].time - pictures[0].time == pytest.approx(15.8, abs=0.05)
    assert sum(sound.samples for sound in sounds) / 48000 == pytest.approx(15.9, abs=0.1)


def test_a_file_that_appears_after_the_start_is_kept(tmp_path):
    recording = Recording(tmp_path / "a.mp4")
    (tmp_path / "a.mp4").write_text("mine")
    with pytest.raises(PipelineError, match="exists"):
        record([frame_at(0)], recording)
    assert (tmp_path / "a.mp4").read_text() == "mine"


def test_a_pipe_gets_the_matrix_that_players_assume_and_not_the_cameras(tmp_path):
    with (tmp_path / "a.y4m").open("wb") as file:
        pipe = Y4mSink(file)
        pipe.write(replace(frame_at(0), image=np.full((49, 65, 3), (40, 200, 60), np.uint8)))
        pipe.close(interrupted=False)
    [picture], _ = read(tmp_path / "a.y4m")
    assert picture.to_ndarray(format="rgb24")[20, 20] == pytest.approx((40, 200, 60), abs=3)


def test_sound_that_starts_long_after_the_picture_can_be_published(tmp_path):
    with av.open(str(tmp_path / "a.nut"), "w", container_options=dict(NUT_OPTIONS)) as container:
        packets = encoded(
            [replace(frame_at(index / 10), **({} if index > 9 else {"audio": ()})) for index in range(20)]
        )
        muxer = LiveMuxer(container, packets[0])
        for packet in packets:
            muxer.write(packet)
        muxer.close()
    pictures, sounds = read(tmp_path / "a.nut")
    assert len(pictures) == 20
    onset = next(sound.time for sound in sounds if sound.to_ndarray().max() > 0.05)
    assert onset == pytest.approx(pictures[10].time, abs=0.03)


@pytest.mark.parametrize("lead", [-7, 0, 7])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_segments_hold_all_of_one_recording_whether_the_sound_leads_or_lags(tmp_path, suffix, lead):
    whole, taken = tmp_path / f"whole{suffix}", tmp_path / "parts" / f"a{suffix}"
    taken.parent.mkdir()
    taken.write_text("mine")
    record(with_audio_shifted(70, lead), Recording(whole), Recording(taken, segment=2))
    parts = [read(path) for path in sorted(taken.parent.iterdir()) if path != taken]
    assert taken.read_text() == "mine"
    assert [len(pictures) for pictures, _ in parts] == [20, 20, 20, 10]
    # Matroska marks each file's first packet as the decoder's delay, which is not played.
    assert sum(len(sounds) for _, sounds in parts) == len(read(whole)[1]) - 3 * (suffix == ".mkv")
    for pictures, sounds in parts[:3]:
        assert sounds[0].time == pytest.approx(pictures[0].time, abs=0.03)
        assert sum(sound.samples for sound in sounds) / 48000 == pytest.approx(2, abs=0.045)


def test_a_segment_starts_after_an_outage_so_that_its_name_holds(tmp_path):
    times = [start + index / 10 for start in (0, 60) for index in range(15)]
    record(map(frame_at, times), Recording(tmp_path / "%Y" / "a.mp4", segment=600))
    assert [len(read(path)[0]) for path in sorted(tmp_path.glob("2*/*"))] == [15, 15]


def test_a_segment_is_complete_on_disk_during_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "MAX_GAP_SECONDS", 0.5)
    sink = EncodingSink(VideoOptions(), [Recording(tmp_path / "a.mp4", segment=600)])
    for index in range(15):
        sink.write(frame_at(index / 10))
    wait_until(lambda: len((read(tmp_path / "a.mp4") or [[]])[0]) == 15, "all frames")
    sink.write(frame_at(60))
    sink.close(interrupted=False)
    assert len(read(tmp_path / "a_002.mp4")[0]) == 1


def test_frames_that_a_blocked_recording_loses_are_told(monkeypatch):
    monkeypatch.setattr(encoding, "DRAIN_SECONDS", 0.1)
    drops, unblock = [], threading.Event()
    sink = EncodingSink(VideoOptions(), [blocked_output(unblock)], on_drop=lambda: drops.append(1))
    for index in range(6):
        sink.write(frame_at(index / 10))
        unblock.wait(0.05)
    with pytest.raises(PipelineError, match="lacks its last frames"):
        sink.close(interrupted=False)
    unblock.set()
    assert len(drops) == 5


def test_an_output_that_is_blocked_or_fails_costs_the_others_nothing(tmp_path):
    failures, unblock = [], threading.Event()
    blocked = blocked_output(unblock)
    (tmp_path / "file").touch()

    def frames():
        for index in range(600):
            yield frame_at(index / 10)
            if index >= 29 and (failures or unblock.wait(0.05)):
                break
        failures.append(index + 1)
        unblock.set()

    outputs = Recording(tmp_path / "file" / "a.mp4"), blocked, Recording(tmp_path / "b.mp4")
    with pytest.raises(PipelineError, match="Cannot write") as raised:
        record(frames(), *outputs, on_failure=failures.append)
    assert failures == [raised.value, len(read(tmp_path / "b.mp4")[0])]


@pytest.mark.parametrize("lead", [-7, 0, 7])
def test_a_viewer_can_join_at_each_fragment_that_is_marked_as_a_keyframe(lead):
    packets = encoded(with_audio_shifted(45, lead))
    muxer = FragmentMuxer(packets[0])
    fragments = [fragment for packet in packets for fragment in muxer.write(packet)]
    starts = [index for index, fragment in enumerate(fragments) if fragment.starts_at_keyframe]
    assert len(starts) == 5
    for second, start in enumerate(starts):
        with av.open(io.BytesIO(fragments[0].header + b"".join(part.data for part in fragments[start:]))) as joined:
            pictures = list(joined.decode(video=0))
        assert pictures[0].key_frame
        assert pictures[0].time == pytest.approx(second, abs=0.03)
        assert len(pictures) >= 42 - 10 * second


def test_a_pipe_has_its_kernels_before_its_first_frame():
    code = (
        "import io, sys; from dynnorm_service.pipeline.sinks.y4m import Y4mSink; Y4mSink(io.BytesIO()); "
        "kernels = sys.modules['dynnorm_service.media.video.kernels']; "
        "assert kernels.planes_to_rgb.signatures and kernels.rgb_to_planes.signatures"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=240)


def like_v4l2(monkeypatch, headers):
    """Makes x264 give no parameter sets on opening, and later give them only as `headers` says."""
    begin, finish = LiveEncoder.__init__, LiveEncoder._take_packets

    def without_global_header(*_, real=av.open, **__):
        return real(io.BytesIO(), "w", format="mpegts")

    def start(self, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(av, "open", without_global_header)
            begin(self, *arguments)
        assert not self._tracks[0].codec_context.extradata

    def take(self):
        for packet in [self._video_packets.popleft() for _ in range(len(self._video_packets))]:
            units = [(kind in (7, 8), b"\0\0\1" + unit) for kind, unit in nal_units(bytes(packet), "h264")]
            sets, rest = (b"".join(unit for is_set, unit in units if is_set == wanted) for wanted in (True, False))
            is_first = not self._parameter_sets and sets
            for data in (
                {"once": [sets + rest], "apart": [sets, rest], "never": [rest]}[headers] if is_first else [rest]
            ):
                self._video_packets.append(copy := av.Packet(data))
                for name in ("stream", "pts", "time_base", "duration", "is_keyframe"):
                    setattr(copy, name, getattr(packet, name))
        return finish(self)

    monkeypatch.setattr(LiveEncoder, "__init__", start)
    monkeypatch.setattr(LiveEncoder, "_take_packets", take)


@pytest.mark.parametrize("headers", ["once", "apart"])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_each_segment_plays_though_the_encoder_gives_its_parameter_sets_late(tmp_path, monkeypatch, suffix, headers):
    like_v4l2(monkeypatch, headers)
    record((frame_at(index / 10) for index in range(30)), Recording(tmp_path / f"a{suffix}", segment=1))
    assert [int(probe(path)["video"]["nb_read_frames"]) for path in tmp_path.iterdir()] == [10, 10, 10]


def test_an_encoder_that_never_gives_parameter_sets_is_refused(tmp_path, monkeypatch):
    like_v4l2(monkeypatch, "never")
    with pytest.raises(PipelineError, match="no parameter sets"):
        record([frame_at(0)], Recording(tmp_path / "a.mp4"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_a_write_that_fails_halfway_leaves_a_whole_file_and_no_descriptor(tmp_path, suffix):
    packets, path = encoded([frame_at(index / 10) for index in range(60)]), tmp_path / f"a{suffix}"
    record(map(frame_at, np.arange(60) / 10), Recording(whole := tmp_path / f"whole{suffix}"))
    limits, before = resource.getrlimit(resource.RLIMIT_FSIZE), psutil.Process().num_fds()
    for room, is_left in (10, False), (whole.stat().st_size // 2, True):
        recording = Recording(path)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(PipelineError, match="Cannot write"):
                list(map(recording.write, packets))
            with pytest.raises(PipelineError, match="Cannot write"):
                recording.close(interrupted=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (path.exists(), psutil.Process().num_fds() <= before) == (is_left, True)
    check = subprocess.run([program("ffmpeg"), "-v", "error", "-i", path, "-f", "null", "-"], capture_output=True)
    assert (check.stderr, len(read(path)[0]) >= 10) == (b"", True)


def test_a_reader_gets_the_whole_recording_though_its_name_is_deleted(tmp_path):
    packets, recording = encoded([frame_at(index / 10) for index in range(20)]), Recording(path := tmp_path / "a.ts")
    recording.write(packets[0])
    with path.open("rb") as reader:
        path.unlink()
        list(map(recording.write, packets[1:]))
        recording.close(interrupted=False)
        with av.open(reader) as video:
            assert len(list(video.decode(video=0))) == 20


def test_a_recording_is_private_unless_its_folder_is_shared_with_a_group(tmp_path):
    (shared := tmp_path / "shared").mkdir()
    shared.chmod(0o2775)
    (old := tmp_path / "old.mp4").touch(0o644)
    record([frame_at(0)], Recording(old, overwrite=True), Recording(new := shared / "day" / "a.mp4"))
    assert [path.stat().st_mode & 0o777 for path in (old, new, new.parent)] == [0o600, 0o640, 0o750]


def test_a_slow_cameras_intervals_are_no_outages(tmp_path):
    frames = [replace(frame_at(30 * index), duration=30 * 90_000 * bool(index)) for index in range(4)]
    record(frames, Recording(tmp_path / "a.mkv", segment=600))
    [(pictures, _)] = map(read, tmp_path.iterdir())
    assert np.diff([picture.time for picture in pictures]) == pytest.approx(30)
