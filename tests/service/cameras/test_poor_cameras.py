"""One server records cameras with every fault of clock and network at once, and FFmpeg reads the results."""

import io
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import takewhile
from types import SimpleNamespace

import av
import numpy as np
import pytest

from dynnorm_service.pipeline.sources import pace
from tests.programs import free_port, wait_until
from tests.service.cameras.rig import server_process, write_cameras
from tests.service.pipeline.poor_camera import Camera, filming, number_of, sync_errors
from tests.service.pipeline.rig import probe, read

FPS, SECONDS, PAUSE_AT, PAUSE_SECONDS = 5, 14, 4, 4
# Each with the second from which it must be in sync.
CLOCKS = {
    "steps back": ({"clock": lambda at: at - 3 * (at > 3)}, 1),
    "steps on": ({"clock": lambda at: at + 0.5 * (at > 3)}, 1),
    "stands": ({"clock": lambda at: 0}, 3),
    "slow": ({"clock": lambda at: 0.6 * at}, 3),
    "late sound": ({"sound_from": 4}, 5),
    "loudspeaker": ({"lists_loudspeaker": True}, 1),
}
OTHERS = {
    "paused": {},
    "long exposure": {"fps": 0.16, "sound_from": None},
    "reshaped": {"pixel_aspect": lambda at: Fraction(2 if at >= 3 else 1)},
    "muted": {},
}
# A busy machine must not pass for an overloaded server, nor stretch the pause into an outage.
PATIENT_COMMAND = """
import sys
from dynnorm_service.cli import main
from dynnorm_service.pipeline import queues
from dynnorm_service.pipeline.sources import pace
queues.TRIAL_SECONDS, pace.MIN_TIMEOUT_SECONDS = 600, 15
sys.exit(main())
"""


@contextmanager
def watching(owner, name):
    """Yields a list that grows by the chunks of the camera's MP4 stream."""
    chunks, done = [], threading.Event()

    def watch():
        with owner.watch(name, "stream.mp4") as reply:
            chunks.extend(takewhile(lambda _: not done.is_set(), reply.iter_bytes()))

    with ThreadPoolExecutor() as threads:
        viewer = threads.submit(watch)
        try:
            wait_until(lambda: chunks or viewer.done(), f"the stream of {name}")
            yield chunks
        finally:
            done.set()
        viewer.result()


def recorded(owner, name):
    return owner.metric("camera_frames_out_total", camera=name)


def wait_for_present(owner, name, camera):
    """Until all but the last second of the camera's life is recorded or dropped."""

    def has_caught_up():
        due = FPS * (time.monotonic() - camera.born - 1)  # Before asking, since the answer may be slow.
        return recorded(owner, name) + owner.status(name)["dropped"] >= due

    wait_until(has_caught_up, f"the end of the backlog of {name}", pause=0.5)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    assert PAUSE_SECONDS + 1 / FPS < pace.MIN_TIMEOUT_SECONDS
    folder = tmp_path_factory.mktemp("night")
    cameras = {
        name: Camera(**{"fps": FPS} | faults)
        for name, faults in ({k: v for k, (v, _) in CLOCKS.items()} | OTHERS).items()
    }
    paused = cameras["paused"]
    with ExitStack() as stack:
        entries = {
            name: {"source": stack.enter_context(filming(camera)), "record": f"{name}/a.mp4", "sound": name != "muted"}
            for name, camera in cameras.items()
        }
        write_cameras(file := folder / "cameras.yaml", entries)
        _, owner = stack.enter_context(server_process(file, free_port(), program=("-c", PATIENT_COMMAND)))
        for name in cameras.keys() - {"long exposure"}:
            owner.wait_for(name, state="live")
        with watching(owner, "paused") as watched:
            time.sleep(max(0, paused.born + PAUSE_AT - time.monotonic()))
            held = paused.pause(PAUSE_SECONDS)
            time.sleep(max(0, paused.born + SECONDS - time.monotonic()))
            for name, goal in (dict.fromkeys(CLOCKS, FPS * (SECONDS - 1)) | {"long exposure": 3}).items():
                wait_until(lambda name=name, goal=goal: recorded(owner, name) >= goal, f"frames of {name}", pause=0.5)
            # A busy machine may be too slow to reach the present with all ten.
            write_cameras(file, {name: entries[name] for name in ("paused", "muted")})
            wait_for_present(owner, "paused", paused)
            goal = recorded(owner, "paused") + 4 * FPS
            wait_until(lambda: recorded(owner, "paused") >= goal, "frames for the viewer", pause=0.5)
        with watching(owner, "muted") as muted:
            pass
    files = {name: sorted((folder / name).iterdir()) for name in cameras}
    return SimpleNamespace(cameras=cameras, files=files, held=held, watched=b"".join(watched), muted=muted[0])


@pytest.mark.parametrize("name", [*CLOCKS, "paused"])
def test_a_recording_has_every_frame_at_its_real_speed_with_its_sound_in_sync(night, name):
    [path], since = night.files[name], CLOCKS[name][1] if name in CLOCKS else 1
    pictures, sounds = read(path)
    assert [number_of(frame) for frame in pictures] == list(range(len(pictures)))
    assert (len(pictures) >= FPS * (SECONDS - 1), night.cameras[name].connections) == (True, 1)
    lengths = [float(track["duration"]) for track in probe(path).values()]
    assert lengths == pytest.approx([len(pictures) / FPS] * 2, abs=0.5)
    errors = [error for at, error in sync_errors(pictures, sounds, FPS).items() if at >= since]
    assert len(errors) >= SECONDS - since - 2
    # On a busy machine, the camera itself may be late now and then.
    assert np.quantile(np.abs(errors), 0.8) < 0.1


def test_a_pause_of_the_network_leaves_no_mark_in_the_recording_while_a_viewer_skips_it(night):
    pictures, _ = read(night.files["paused"][0])
    assert np.diff([frame.time for frame in pictures]).max() < 0.5
    with av.open(io.BytesIO(night.watched)) as watched:
        seen = {number_of(frame) for frame in watched.decode(video=0)}
    assert not seen & set(range(night.held + 3, night.held + 7))
    assert any(seen >= set(range(first, first + FPS)) for first in seen if first >= night.held + FPS * PAUSE_SECONDS)


def test_a_long_exposure_is_no_outage(night):
    [path] = night.files["long exposure"]
    pictures, _ = read(path)
    assert ([number_of(frame) for frame in pictures][:3], night.cameras["long exposure"].connections) == ([0, 1, 2], 1)
    assert np.diff([frame.time for frame in pictures]) == pytest.approx(1 / 0.16, abs=1.5)


def test_another_shape_of_pixel_begins_another_recording(night):
    assert [probe(path)["video"]["sample_aspect_ratio"] for path in night.files["reshaped"]] == ["1:1", "2:1"]


def test_sound_can_be_left_out_of_recordings_and_streams(night):
    assert list(probe(night.files["muted"][0])) == ["video"]
    assert (b"avc1" in night.muted, b"mp4a" in night.muted) == (True, False)


def test_only_their_owner_can_read_recordings(night):
    [path] = night.files["paused"]
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)
