"""`dynnorm serve` on a small file system of its own, which is mounted in a namespace and needs no privileges."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.programs import free_port, is_listening, program, running, wait_until
from tests.servers import wait_for
from tests.service.cameras.rig import owner_of
from tests.service.pipeline.poor_camera import Camera, filming, number_of, sync_errors
from tests.service.pipeline.rig import probe, read
from tests.test_readme import examples

MOUNT = 'mount -t tmpfs -o size=6m small recordings && exec "$@"'


@contextmanager
def server_on_small_disk(folder, text):
    """Yields the process, its owner, and the path of its folder `recordings`, which outlives it."""
    (folder / "cameras.yaml").write_text(text)
    (folder / "recordings").mkdir()
    port, options = free_port(), {"cwd": folder, "env": os.environ | {"YARD_PASSWORD": "secret"}}
    serve = sys.executable, "-m", "dynnorm_service", "serve", "--config", "cameras.yaml", "--port", port
    with (
        (folder / "log").open("w") as log,
        running("unshare", "-rm", "sh", "-c", MOUNT, "sh", *serve, stdout=log, stderr=log, **options) as process,
    ):
        wait_until(lambda: is_listening(port) or process.poll() is not None, "the server")
        assert process.poll() is None, (folder / "log").read_text()
        disk = os.open(f"/proc/{process.pid}/cwd/recordings", os.O_RDONLY)
        try:
            wait_for(f"http://127.0.0.1:{port}/readyz")
            with owner_of(f"http://127.0.0.1:{port}") as owner:
                yield process, owner, Path(f"/proc/{os.getpid()}/fd/{disk}")
        finally:
            os.close(disk)


def fill(path):
    with suppress(OSError), path.open("ab", buffering=0) as file:
        for _ in range(2000):
            file.write(bytes(4096))


def test_the_readmes_camera_records_whole_through_a_pause_of_the_network_and_a_full_disk(tmp_path):
    camera, [text] = Camera(clock=lambda at: 0.99 * at), examples("README.md", "yaml")
    with filming(camera) as address:
        text = text.replace("camera/stream", address.removeprefix("rtsp://"))
        with server_on_small_disk(tmp_path, text) as (process, owner, disk):
            left = wait_until(lambda: owner.status("yard")["disk_seconds_left"], "the forecast")
            assert 10 < left < 3600
            assert "will be full" in owner.status("yard")["warnings"][0]
            assert owner.metric("camera_disk_seconds_left", camera="yard") == pytest.approx(left, rel=0.5)
            camera.pause(3)

            descriptors = psutil.Process(process.pid).num_fds()
            fill(disk / "stranger")
            assert "the disk is full" in wait_until(lambda: owner.status("yard")["error"], "the pause")
            owner.wait_for_frames("yard", 30)
            assert owner.metric("camera_output_failing", camera="yard", output="record") == 1
            assert psutil.Process(process.pid).num_fds() <= descriptors + 1
            (disk / "stranger").unlink()
            assert owner.wait_for("yard", error=None)["dropped"] == 0

            lived = time.monotonic() - camera.born
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
            [recording] = (shutil.copy(path, tmp_path) for path in disk.iterdir())
    pictures, sounds = read(recording)
    assert [number_of(frame) for frame in pictures] == list(range(len(pictures)))
    assert (filmed := len(pictures) / camera.fps) > lived - 1
    assert [float(track["duration"]) for track in probe(recording).values()] == pytest.approx([filmed] * 2, abs=0.5)
    assert np.quantile(np.abs(list(sync_errors(pictures, sounds).values())), 0.8) < 0.1
    log = (tmp_path / "log").read_text()
    assert (log.count("the disk is full"), log.count("will be full")) == (1, 1)


def test_keep_bounds_a_camera_beside_strangers_and_recording_pauses_before_the_disk_is_full(tmp_path, clip):
    cameras = {"kept": ", keep: 60kB", "all": ""}
    entry = "  {0}: {{source: {1}, record: 'recordings/{0}-%H%M%S.mp4', segment: 1{2}}}\n"
    text = "cameras:\n" + "".join(entry.format(name, clip, keep) for name, keep in cameras.items())
    with server_on_small_disk(tmp_path, text) as (process, owner, disk):
        strangers = [disk / name for name in ("kept-000000.mp4.txt", "kept-990000.mp4", "holiday.mp4")]
        for path in strangers:
            path.write_bytes(bytes(100_000))
            os.utime(path, (0, 0))
        first = {
            name: wait_until(lambda name=name: sorted(disk.glob(f"{name}-[012]?????.mp4")), name)[0] for name in cameras
        }
        wait_until(lambda: not first["kept"].exists(), "the first to be deleted")
        assert all(path.exists() for path in (*strangers, first["all"]))

        with (disk / "stranger").open("wb") as file:
            file.write(bytes(shutil.disk_usage(disk).free - 330_000))
        wait_until(lambda: owner.status("all")["disk_seconds_left"] == 0, "the pause")
        assert (shutil.disk_usage(disk).free > 200_000, owner.status("all")["state"]) == (True, "live")
        # As a user in a hurry does, with the files that are being written.
        for path in disk.iterdir():
            path.unlink(missing_ok=True)  # `keep` may be quicker.
        owner.wait_for("all", error=None)
        wait_until(lambda: len(list(disk.glob("all-*"))) > 2, "new recordings")
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
        for path in disk.iterdir():
            check = [program("ffmpeg"), "-v", "error", "-i", path, "-f", "null", "-"]
            assert subprocess.run(check, capture_output=True, check=True, timeout=60).stderr == b""
