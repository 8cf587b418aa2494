"""Wraps, joins, pauses, late starts, and sound that changes or has holes."""

import io
import os
import tracemalloc
from pathlib import Path

import av
import numpy as np
import psutil
import pytest

from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.video import pipes
from dynnorm_service.media.video.audio import AudioCopy
from dynnorm_service.media.video.encoders import VideoEncoder
from tests.service.cli.recordings import beep_times, ffmpeg, ffprobe, flash_times, frame_times, record
from tests.service.pipeline.test_offline import adapt

H264 = "-c:v libx264"
AAC = f"{H264} -c:a aac"


@pytest.fixture
def copy(dynnorm):
    return lambda source, target, *options: dynnorm("adapt", str(source), "-o", target, "--strength", "0", *options)


def assert_whole(path, frames, flashes, tolerance=0.03):
    assert len(frame_times(path)) == frames
    assert len(flash_times(path)) == flashes
    assert beep_times(path) == pytest.approx(flash_times(path), abs=tolerance)


def joined(*parts):
    path = Path(f"joined{parts[0].suffix}")
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    return path


@pytest.mark.parametrize("seconds_to_wrap", [0.1, 1, 1.9])
def test_a_clock_that_wraps_loses_nothing(copy, seconds_to_wrap):
    record("in.ts", f"{AAC} -output_ts_offset {2**33 / 90_000 - 1.4 - seconds_to_wrap}")
    assert copy("in.ts", "out.mp4") == (0, "")
    assert_whole("out.mp4", 50, 2)


@pytest.mark.parametrize("target", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(
    ("options", "form"),
    [
        (f"{AAC} -aspect 1", {"size": "96x48"}),
        (f"{AAC} -ac 2", {"rate": 16_000}),
        (f"{H264} -c:a mp2", {}),
        (f"{H264} -c:a ac3 -output_ts_offset 5000", {}),
        (f"{AAC} -mpegts_start_pid 700", {}),
    ],
    ids=["size", "sample rate", "codec", "clock and codec", "identifiers"],
)
def test_joined_recordings_follow_each_other_with_their_sound(copy, options, form, target):
    first, second = record("1.ts", AAC), record("2.ts", options, **form)
    status, said = copy(joined(first, second, first), target)
    assert (status, "jumps 2 time" in said) == (0, True)
    assert_whole(target, 150, 6, tolerance=0.045)
    # FFmpeg gives the last frame of a track whose identifier has changed only at the end.
    assert np.sum(np.diff(frame_times(target)) < 0.039) <= ("pid" in options)
    assert frame_times(target)[-1] < 6.3


@pytest.mark.parametrize(("suffix", "options"), [("mpg", "-c:v mpeg2video -bf 2"), ("mkv", AAC)])
def test_other_containers_are_joined_alike(copy, suffix, options):
    part = record(f"1.{suffix}", options)
    assert copy(joined(part, part), "out.mp4")[0] == 0
    assert_whole("out.mp4", 100, 4, tolerance=0.045)


def test_a_part_with_no_sound_leaves_the_next_in_sync(copy):
    loud, silent = record("1.ts", AAC), record("2.ts", H264, seconds=6, sound=False)
    assert copy(joined(loud, silent, loud), "out.mp4")[0] == 0
    flashes = flash_times("out.mp4")
    assert len(flashes) == 10
    assert beep_times("out.mp4") == pytest.approx(flashes[[0, 1, 8, 9]], abs=0.03)


def test_sound_that_only_a_later_part_has_is_not_lost_in_silence(copy):
    silent = record("1.ts", f"{H264} -muxrate 2M", seconds=8, sound=False)
    status, said = copy(joined(silent, record("2.ts", AAC), silent), "out.mp4")
    assert (status, "1 track(s) that begin in the middle" in said, len(frame_times("out.mp4"))) == (1, True, 450)


def test_an_flv_whose_end_cannot_be_read_is_damaged(copy):
    part = record("1.flv", AAC)
    status, said = copy(joined(part, part), "out.mp4")
    assert (status, "its end cannot be read" in said) == (1, True)


def test_a_change_of_the_video_s_codec_is_not_lost_in_silence(copy):
    assert copy(joined(record("1.ts", AAC), record("2.ts", "-c:v mpeg2video -c:a aac")), "out.mp4")[0] == 1


def test_joined_recordings_come_through_a_pipe(dynnorm):
    source = joined(record("1.ts", AAC), record("2.ts", AAC, rate=16_000))
    assert adapt(io.BytesIO(source.read_bytes()[900:]), Path("out.mp4")) is None
    assert_whole("out.mp4", 100, 4, tolerance=0.045)


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_an_early_pause_does_not_set_the_rate(copy, suffix):
    source = record(f"in.{suffix}", "-vf setpts=PTS+gte(N\\,5)*8/TB -vsync vfr", sound=False)
    assert copy(source, "out.y4m") == (0, "")
    assert (len(frame_times("out.y4m")), len(flash_times("out.y4m"))) == (250, 2)
    assert copy(source, "out.mp4", "--fps", "5") == (0, "")
    assert len(frame_times("out.mp4")) == 10


def test_frames_that_a_constant_rate_drops_are_counted(copy):
    record("in.mkv", "-vf setpts=if(lt(N\\,150)\\,N*2\\,N+150) -vsync vfr", seconds=8, sound=False)
    status, said = copy("in.mkv", "out.y4m")
    assert (status, "frame(s) do not fit the constant rate" in said) == (1, True)


@pytest.mark.parametrize("target", ["out.mp4", "out.avi"])
@pytest.mark.parametrize(("suffix", "late"), [("ts", "a"), ("ts", "v"), ("mkv", "a"), ("mkv", "v")])
def test_a_track_that_starts_late_stays_in_sync(copy, suffix, late, target):
    delay = {"a": "-af asetpts=PTS+12/TB,atrim=end=13", "v": "-vf setpts=PTS+12/TB,trim=end=13 -vsync vfr"}[late]
    record(f"in.{suffix}", f"{AAC} {delay}", seconds=13)
    assert copy(f"in.{suffix}", target)[0] == 0
    assert beep_times(target)[-1] == pytest.approx(flash_times(target)[-1], abs=0.05)


@pytest.mark.parametrize("suffix", ["ts", "mkv", "flv"])
def test_a_hole_in_the_sound_is_filled(copy, suffix):
    record(f"in.{suffix}", f"{AAC} -af aselect=not(between(t\\,0.8\\,1.4))")
    status, said = copy(f"in.{suffix}", "out.mp4")
    assert (status, "filled with silence" in said) == (0, True)
    assert_whole("out.mp4", 50, 2, tolerance=0.045)


@pytest.mark.parametrize("sound", ["aac", "mp2"])
def test_a_lost_packet_of_sound_costs_no_frame(copy, sound):
    data = record("in.ts", f"{H264} -c:a {sound}", seconds=3).read_bytes()
    packets = [data[start : start + 188] for start in range(0, len(data), 188)]
    inner = [index for index, packet in enumerate(packets) if packet[1:3] == b"\x01\x01" and not packet[3] & 0x20]
    del packets[inner[len(inner) // 2]]
    Path("in.ts").write_bytes(b"".join(packets))
    status, said = copy("in.ts", "out.mp4")
    assert (status, "some of its sound is missing" in said, len(frame_times("out.mp4"))) == (1, True, 75)
    assert beep_times("out.mp4")[-1] == pytest.approx(flash_times("out.mp4")[-1], abs=0.045)


def test_even_sound_is_still_copied(copy):
    record("in.ts", f"{H264} -c:a mp2")
    assert copy("in.ts", "out.mkv") == (0, "")
    assert len({ffmpeg(f"-i {name} -vn -c copy -f mp2 -").stdout for name in ("in.ts", "out.mkv")}) == 1


def test_what_the_muxer_lacks_is_found_by_reading_the_result(copy, monkeypatch):
    encode, write = VideoEncoder.encode, AudioCopy.write

    def write_the_start(track, audio):
        late = (audio.packet.pts or 0) > 48_000
        track.seconds_given += late * 1024 / 48_000
        return late or write(track, audio)

    monkeypatch.setattr(VideoEncoder, "encode", lambda *given: given[2] > 3000 and encode(*given))
    monkeypatch.setattr(AudioCopy, "write", write_the_start)
    status, said = copy(record("in.mp4", AAC), "out.mp4")
    assert (status, "6 frame(s) that were read are not" in said, "s of the sound that was read" in said) == (1, 1, 1)


def test_long_sound_under_a_short_video_is_not_held_and_is_muxed_in_order(dynnorm):
    record("short.mkv", H264, sound=False)
    peaks = []
    for seconds in (40, 240):
        ffmpeg(f"-i short.mkv -f lavfi -i sine=d={seconds} -c:v copy -c:a mp2 -y in.mkv")
        tracemalloc.start()
        adapt(Path("in.mkv"), Path("out.mkv"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 100 * 7600  # Bytes for each further packet. Held, one takes 400.
    assert len({ffmpeg(f"-i {name} -vn -c copy -f mp2 -").stdout for name in ("in.mkv", "out.mkv")}) == 1
    times = [float(packet["pts_time"]) for packet in ffprobe("out.mkv", "-show_entries", "packet=pts_time")["packets"]]
    assert (np.maximum.accumulate(times) - times).max() < 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--max-size 2 --codec av1", "av1 needs at least 4 pixels a side"),
        ("--max-size 8 --codec hevc", "hevc needs at least 16 pixels a side"),
        ("--duration 1e-9", "no frames in the part that starts at 0 s and lasts 1e-09 s"),
    ],
)
def test_a_result_too_small_or_short_to_write_gets_its_cause(copy, options, cause):
    status, said = copy("dark.mp4", "out.mp4", *options.split())
    assert (status, cause in said) == (1, True)


@pytest.mark.parametrize("bit", [4, 64])
@pytest.mark.parametrize(("track", "options"), [(0xE0, "-bf 0"), (0xE0, "-bf 2"), (0xC0, "")])
def test_one_wrong_timestamp_moves_nothing(copy, track, options, bit):
    data, start = bytearray(record("in.ts", f"{AAC} {options}", seconds=6).read_bytes()), -1
    for _ in range(10 if track == 0xE0 else 3):
        start = data.index(bytes([0, 0, 1, track]), start + 1)
    data[start + 11] ^= bit
    Path("in.ts").write_bytes(data)
    assert copy("in.ts", "out.mp4") == (0, "")
    assert_whole("out.mp4", 150, 6)
    assert np.diff(frame_times("out.mp4")) == pytest.approx([0.04] * 149, abs=0.001)


@pytest.mark.parametrize("limit", [50_000, pipes.MAX_KEPT_BYTES])
def test_a_piped_video_whose_index_comes_last_is_refused_as_such(dynnorm, monkeypatch, limit):
    monkeypatch.setattr(pipes, "MAX_KEPT_BYTES", limit)
    source = io.BytesIO(record("in.mp4", "-vf noise=alls=90:allf=t -crf 1").read_bytes())
    with pytest.raises(MediaError, match="cannot be piped"):
        adapt(source, Path("out.mp4"))
    assert source.tell() < 2 * limit


@pytest.mark.parametrize("seconds", [2**31 / 1000, 2**32 / 1000])
def test_the_clock_of_an_flv_may_wrap(copy, seconds):
    assert copy(record("in.flv", f"{AAC} -output_ts_offset {seconds - 1}"), "out.mp4")[0] == 0
    assert_whole("out.mp4", 50, 2, tolerance=0.045)


@pytest.mark.parametrize("name", ["in.mp4", "in.wmv"])
def test_a_second_recording_that_cannot_be_read_is_not_lost_in_silence(copy, name):
    status, said = copy(joined(record(name), Path(name)), "out.mp4")
    assert (status, "another recording follows" in said) == (1, True)


@pytest.mark.parametrize(("name", "options"), [("in.wmv", "-q:v 1"), ("in.mkv", "-live 1 -crf 1 -c:a aac")])
def test_a_cut_shows_with_no_stated_duration(copy, name, options):
    path = record(name, f"-vf noise=alls=90:allf=t {options}")
    assert copy(name, "whole.mp4")[0] == 0
    with av.open(name) as container:
        last = [packet for packet in container.demux(video=0) if packet.size][30]
    path.write_bytes(path.read_bytes()[: last.pos + last.size - 9])
    status, said = copy(name, "out.mp4")
    assert (status, "cut short" in said) == (1, True)


def test_an_avi_that_was_written_to_a_pipe_is_whole(copy):
    Path("in.avi").write_bytes(ffmpeg(f"-i {record('in.nut')} -c:a pcm_s16le -f avi -").stdout)
    assert copy("in.avi", "out.mp4") == (0, "")


def test_sound_that_an_edit_list_hides_stays_out(copy):
    ffmpeg(f"-ss 0.9 -i {record('whole.mp4', AAC)} -c copy in.mp4")
    assert copy("in.mp4", "out.mkv")[0] == 0
    assert_whole("out.mkv", 27, 1)


def test_av1_leaves_no_thread_with_real_time_priority(dynnorm, monkeypatch):
    policies, encode = set(), VideoEncoder.encode

    def noting_policies(*given):
        policies.update(os.sched_getscheduler(thread.id) for thread in psutil.Process().threads())
        encode(*given)

    monkeypatch.setattr(VideoEncoder, "encode", noting_policies)
    assert dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--codec", "av1")[0] == 0
    assert policies == {os.SCHED_OTHER}
