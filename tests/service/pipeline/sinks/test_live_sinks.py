from dataclasses import replace

import av
import numpy as np
import pytest

from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.live_muxer import LiveMuxer
from dynnorm_service.pipeline.sinks.recording import RecordingSink
from dynnorm_service.pipeline.sinks.rtsp import NUT_OPTIONS
from dynnorm_service.pipeline.sinks.y4m import Y4mSink
from tests.service.pipeline.fakes import frame_at
from tests.service.pipeline.rig import read


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "h264"), ("a.MOV", "h264"), ("a.mkv", "h264"), ("a.ts", "h264"), ("a.mp4", "hevc")]
)
def test_a_days_outage_is_cut_short_in_picture_and_sound_alike(tmp_path, name, codec):
    recording = RecordingSink(tmp_path / name, VideoOptions(codec=codec), overwrite=False)
    for time in [start + index / 10 for start in (0, 86400) for index in range(30)]:
        recording.write(frame_at(time))
    recording.close(interrupted=False)
    pictures, sounds = read(tmp_path / name)
    assert len(pictures) == 60
    assert sum(picture.key_frame for picture in pictures) == 6
    assert pictures[-1].time - pictures[0].time == pytest.approx(15.8, abs=0.05)
    assert sum(sound.samples for sound in sounds) / 48000 == pytest.approx(15.9, abs=0.1)


def test_a_file_that_appears_after_the_start_is_kept(tmp_path):
    recording = RecordingSink(tmp_path / "a.mp4", VideoOptions(), overwrite=False)
    (tmp_path / "a.mp4").write_text("mine")
    with pytest.raises(PipelineError, match="exists"):
        recording.write(frame_at(0))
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
        muxer = LiveMuxer(container, frame_at(0), VideoOptions())
        for index in range(20):
            muxer.write(frame_at(index / 10) if index > 9 else replace(frame_at(index / 10), audio=()))
        muxer.close()
    pictures, sounds = read(tmp_path / "a.nut")
    assert len(pictures) == 20
    onset = next(sound.time for sound in sounds if sound.to_ndarray().max() > 0.05)
    assert onset == pytest.approx(pictures[10].time, abs=0.03)
