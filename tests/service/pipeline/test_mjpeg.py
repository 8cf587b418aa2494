"""The command with an HTTP camera, which needs no other program."""

import json
import signal
import subprocess
from contextlib import ExitStack

import av

from tests.programs import free_port
from tests.servers import running_server
from tests.service.pipeline.rig import DARK, adapting, level, mjpeg_camera, read


def test_recording_outlasts_a_frozen_camera_and_survives_a_kill(tmp_path):
    target = tmp_path / "night.mp4"
    with mjpeg_camera() as (source, awake), adapting(tmp_path, source, target) as command:
        command.wait_for_frames(5)
        awake.clear()
        command.wait_until(lambda: "Trying again" in command.said(), "the loss of the source")
        awake.set()
        command.wait_for_frames(25)
        command.end(signal.SIGKILL)
        last = json.loads(command.metrics().splitlines()[-1])["timestamp"]
    pictures, _ = read(target)
    assert pictures[-1].time > last - 2
    assert level(pictures[-1]) > 1.5 * DARK


def test_pipe_keeps_the_pace_and_its_reader_may_leave(tmp_path):
    with mjpeg_camera() as (source, _), adapting(tmp_path, source, "-", stdout=subprocess.PIPE) as command:
        with av.open(command.process.stdout, format="yuv4mpegpipe") as container:
            picture = next(frame for frame in container.decode() if frame.time >= 1)
        command.process.stdout.close()
        assert command.end() == 0
        # The camera sends 10 frames a second, and the pipe's header says 25.
        assert json.loads(command.metrics().splitlines()[-1])["timestamp"] > 0.9
    assert level(picture) > 1.5 * DARK


def test_run_through_a_server_outlasts_its_restart(tmp_path):
    port, target = free_port(), tmp_path / "night.mkv"
    with ExitStack() as stack:
        source, _ = stack.enter_context(mjpeg_camera())
        with running_server(port=port) as url:
            command = stack.enter_context(adapting(tmp_path, source, target, "--server", url))
            command.wait_for_frames(3)
        command.wait_until(lambda: "Trying again" in command.said(), "the loss of the server")
        before = command.metrics().count("\n")
        with running_server(port=port):
            command.wait_for_frames(before + 15)
            assert command.end(signal.SIGTERM) == 0
        count = command.metrics().count("\n")
    pictures, _ = read(target)
    # Frames that were in flight come back at once, and the recording takes only the newest of them.
    assert before < len(pictures) <= count
    assert level(pictures[-1]) > 1.5 * DARK
