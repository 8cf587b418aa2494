"""The command with an HTTP camera, which needs no other program."""

import json
import signal
import subprocess
import time
from contextlib import ExitStack

import av
import pytest

from tests.programs import free_port
from tests.servers import running_server
from tests.service.pipeline.rig import DARK, adapting, level, mjpeg_camera, probe, read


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


@pytest.mark.parametrize("under_nohup", [False, True])
def test_a_hangup_ends_the_run_unless_ignored_and_further_signals_do_no_harm(tmp_path, under_nohup):
    target, inherited = tmp_path / "night.mp4", signal.SIG_IGN if under_nohup else signal.SIG_DFL
    with ExitStack() as stack:
        source, _ = stack.enter_context(mjpeg_camera())
        stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, inherited))
        command = stack.enter_context(adapting(tmp_path, source, target))
        command.wait_for_frames(3)
        command.process.send_signal(signal.SIGHUP)
        if under_nohup:
            command.wait_for_frames(5)
            deadline = time.monotonic() + 30
            while command.process.poll() is None and time.monotonic() < deadline:
                command.process.send_signal(signal.SIGINT)
                time.sleep(0.002)
        assert command.end() == 0
    assert int(probe(target)["video"]["nb_read_frames"]) >= 2
