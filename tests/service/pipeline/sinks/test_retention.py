import os
import time
from pathlib import Path

import numpy as np
import pytest

from dynnorm_service.cameras.disks import CameraDisk, tend
from dynnorm_service.pipeline.retry import ReconnectPolicy
from dynnorm_service.pipeline.sinks.recording import Recording
from dynnorm_service.pipeline.sinks.retention import Keep, Pattern
from tests.service.pipeline.fakes import frame_at
from tests.service.pipeline.sinks.test_live_sinks import encoded

DAY = 86400
WEEK = Keep(seconds=7 * DAY)


def make(path, days=30, size=100):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def disk(pattern, keep=None):
    return CameraDisk("a", pattern, keep, ReconnectPolicy("a", print, gives_up=False))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y%m%d-%H%M%S.mp4",
        "%F/%T.ts",
        "%s.mkv",
        "%G/w%V/%a %-d %b %-I%p%z.MOV",
        "100%% [a+]/%j/x/%c.mp4",
        "%D.mp4",
        "a.ts",
    ],
)
def test_every_name_that_a_pattern_gives_is_found(tmp_path, pattern):
    moments = np.random.default_rng(0).integers(10**9, 4 * 10**9, 40)
    made = {make(tmp_path / time.strftime(pattern, time.localtime(moment))) for moment in moments}
    made |= {make(path.with_stem(f"{path.stem}_002")) for path in made}
    assert {each.path for each in Pattern(tmp_path / pattern).recordings()} == made


def test_only_old_files_of_the_pattern_go_and_nothing_through_a_link(tmp_path):
    root, away = tmp_path / "recordings", tmp_path / "away"
    ours = [make(root / name) for name in ("2020-01-01/yard-1200.mp4", "2020-01-02/yard-1200_002.mp4")]
    names = [
        "yard-1200.mp4.bak",
        "yard-1200 copy.mp4",
        "yard-2500.mp4",
        "yard-120.mp4",
        "yard-1200.mkv",
        "YARD-1200.mp4",
    ]
    names += [
        "backyard-1200.mp4",
        "yard-1200_001.mp4",
        "yard-1200_2.mp4",
        "yard-1300.mp4/yard-1200.mp4",
        "yard-1200xmp4",
    ]
    names += ["yard-1200.mp4\n", "yard-\u0661200.mp4", "../saved/yard-1200.mp4", "../2020-13-01/yard-1200.mp4"]
    strangers = [make(root / "2020-01-02" / name) for name in names]
    strangers += [make(away / "yard-1200.mp4"), make(root / "2020-01-02/yard-1400.mp4", days=6.9)]
    (root / "2020-01-03").symlink_to(away)
    (link := root / "2020-01-02/yard-1500.mp4").symlink_to(away / "yard-1200.mp4")
    os.utime(link, (0, 0), follow_symlinks=False)
    (twin := root / "2020-01-02/yard-1600.mp4").hardlink_to(make(away / "evidence.mp4"))
    os.mkfifo(pipe := root / "2020-01-02/yard-1700.mp4")
    tend([disk(root / "%Y-%m-%d/yard-%H%M.mp4", WEEK)], [])
    assert [path for path in (*strangers, link, twin, pipe) if not path.exists()] == []
    assert [path.exists() for path in (*ours, ours[0].parent, root)] == [False, False, False, True]


def test_a_size_takes_the_oldest_first_and_counts_only_the_cameras_own(tmp_path):
    files = [make(tmp_path / f"{hour:02}.mp4", days) for hour, days in enumerate([2, 4, 1, 3])]
    make(tmp_path / "film.mp4", size=10_000)
    tend([disk(tmp_path / "%H.mp4", Keep(bytes=250))], [])
    assert [path.exists() for path in files] == [True, False, True, False]


def test_new_recordings_do_not_pay_for_those_from_before_the_clock_was_set_back(tmp_path):
    files = [make(tmp_path / f"0{hour}.mp4", days) for hour, days in enumerate([-400, -401, 0.02, 0.01])]
    tend([disk(tmp_path / "%H.mp4", Keep(bytes=250))], [])
    assert all(path.exists() for path in files)


def test_nothing_goes_without_keep_nor_what_another_camera_records_or_plays(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path)
    own, doubtful, played, unkept = (make(tmp_path / name) for name in ("a20.mp4", "a12.mp4", "a30.mp4", "b20.mp4"))
    first = disk(tmp_path / "a%M.mp4", WEEK)
    tend([first, disk(tmp_path / "link/a1%w.mp4"), disk(tmp_path / "b%M.mp4")], [str(played), "rtsp://a:b@c/d"])
    assert [path.exists() for path in (own, doubtful, played, unkept)] == [False, True, True, True]
    assert "another camera" in first.warnings[0]


def test_a_recording_stays_until_it_is_finished(tmp_path):
    recording, camera = Recording(tmp_path / "a.ts", segment=600), disk(tmp_path / "a.ts", Keep(1, 1))
    for packet in encoded([frame_at(index / 10) for index in range(20)]):
        recording.write(packet)
    for is_open in (True, False):
        os.utime(tmp_path / "a.ts", (0, 0))
        tend([camera], [])
        assert (tmp_path / "a.ts").exists() == is_open
        recording.close(interrupted=False)


def test_a_file_that_cannot_be_deleted_is_told_and_costs_no_newer_one(tmp_path, monkeypatch, caplog):
    files, unlink = [make(tmp_path / f"0{hour}.mp4", days=9 - hour) for hour in range(4)], Path.unlink
    monkeypatch.setattr(Path, "unlink", lambda path: unlink(path.parent if path == files[0] else path))
    camera = disk(tmp_path / "%H.mp4", Keep(bytes=200))
    for _ in range(2):
        tend([camera], [])
    assert [path.exists() for path in files] == [True, False, True, True]
    assert (caplog.text.count("cannot delete"), len(camera.warnings)) == (1, 1)


@pytest.mark.parametrize(
    ("keeps", "hours", "warns"),
    [
        ([None], 40, False),
        ([None, None], 20, True),
        ([Keep(seconds=3600), None], 39, False),
        ([Keep(seconds=3600), Keep(bytes=10**6)], np.inf, False),
        ([WEEK, WEEK], 20, True),
    ],
)
def test_the_time_left_counts_all_cameras_on_a_disk_and_what_they_keep(
    tmp_path, monkeypatch, caplog, keeps, hours, warns
):
    monkeypatch.setattr(CameraDisk, "_room", lambda _: (40 * 3600 * 1000, 0))
    disks = [disk(tmp_path / f"{index}/%s.mp4", keep) for index, keep in enumerate(keeps)]
    tend(disks, [])
    assert disks[0].seconds_left is None
    for each in disks:
        each.count(10_000, 10)
    for _ in range(2):
        tend(disks, [])
    assert [each.seconds_left / 3600 for each in disks] == pytest.approx([hours] * len(disks))
    assert (bool(disks[0].warnings), caplog.text.count("will be full")) == (warns, warns * len(disks))
