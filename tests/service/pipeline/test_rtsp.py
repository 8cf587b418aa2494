"""The command against a real MediaMTX."""

import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise

import numpy as np
import pytest
from av.video.frame import PictureType

from dynnorm_service.cli import main
from tests.programs import free_port, program, wait_until
from tests.service.pipeline.rig import (
    DARK,
    PASSWORD,
    START_SECONDS,
    adapting,
    dark_scene,
    level,
    read,
    rtsp_address,
    rtsp_camera,
    rtsp_server,
)


def processes(*selection):
    return subprocess.run(["ps", "-ww", *selection], capture_output=True, text=True, check=False).stdout


def children(process):
    rows = [line.split(maxsplit=2) for line in processes("-A", "-o", "ppid=,pid=,args=").splitlines()]
    return {pid: command for parent, pid, command in rows if int(parent) == process.pid}


def test_camera_to_relay_outlasts_a_killed_source_and_a_frozen_and_rebooted_target(tmp_path, port):
    relay_port = free_port()
    source, target = rtsp_address(port, "camera"), rtsp_address(relay_port, "bright")
    with ExitStack() as stack:
        relay = stack.enter_context(rtsp_server(tmp_path, relay_port))
        camera = stack.enter_context(rtsp_camera(source))
        command = stack.enter_context(adapting(tmp_path, source, target))

        def flows(seconds=0.3):
            pictures, sounds = command.wait_until(lambda: read(target, seconds), "the stream", START_SECONDS)
            assert min(map(level, pictures)) > 1.5 * DARK
            return pictures, sounds

        pictures, sounds = flows(2.1)
        assert max(np.abs(sound.to_ndarray()).max() for sound in sounds) > 0.3
        assert all(picture.pict_type != PictureType.B for picture in pictures)
        keys = [picture.time for picture in pictures if picture.key_frame]
        assert np.diff([pictures[0].time, *keys, pictures[-1].time]).max() <= 2

        camera.kill()
        command.wait_until(lambda: f":{port}: the stream has ended" in command.said(), "the loss of the source")
        stack.enter_context(rtsp_camera(source))
        command.wait_until(lambda: f":{port} is back" in command.said(), "the source")
        flows()

        relay.send_signal(signal.SIGSTOP)
        command.wait_until(lambda: "(target 1): it does not answer" in command.said(), "the loss of the target")
        relay.send_signal(signal.SIGCONT)
        command.wait_until(lambda: "(target 1) is back" in command.said(), "the target")
        flows()

        relay.kill()
        relay.wait()
        stack.enter_context(rtsp_server(tmp_path, relay_port))
        flows()

        [(child, command_line)] = children(command.process).items()
        assert PASSWORD not in command_line
        assert command.end(signal.SIGTERM) == 0
        assert not processes("-o", "pid=", "-p", child)


def test_recording_keeps_size_and_sync_when_the_camera_returns_with_another_size(tmp_path, port):
    source, target = rtsp_address(port, "camera"), tmp_path / "night.mp4"
    with rtsp_camera(source) as camera, adapting(tmp_path, source, target, "--strength", "0") as command:
        command.wait_for_frames(45)
        camera.kill()
        command.wait_until(lambda: "ended" in command.said(), "the loss of the source")
        with rtsp_camera(source, "320x180"):
            command.wait_until(lambda: "is back" in command.said(), "the source")
            command.wait_for_frames(50)
            assert command.end(signal.SIGINT) == 0

    pictures, sounds = read(target)
    assert {(picture.width, picture.height) for picture in pictures} == {(160, 120)}
    assert level(pictures[0], down=0.97) == pytest.approx(DARK, abs=3)
    assert level(pictures[-1], down=0.97) < 3
    assert np.diff([picture.time for picture in pictures]).min() > 0

    # Beeps are timed by counting samples, as a player does.
    loud = np.flatnonzero(np.abs(np.concatenate([sound.to_ndarray()[0] for sound in sounds])) > 0.2) / 48000
    beeps = loud[np.diff(loud, prepend=-1) > 0.1] + sounds[0].time
    flashes = [
        now
        for before, now in pairwise(pictures)
        if now.time - before.time < 0.06 and level(before, 0.3, 0.3) < 128 < level(now, 0.3, 0.3)
    ]
    assert {level(flash, down=0.97) < 3 for flash in flashes} == {False, True}
    assert max(np.abs(beeps - flash.time).min() for flash in flashes) < 0.15


def test_file_is_published_with_its_sound_and_ends(tmp_path, port, capfd):
    source, target = tmp_path / "clip.mp4", rtsp_address(port, "clip")
    subprocess.run([program("ffmpeg"), "-v", "error", *dark_scene("160x120"), "-t", "4", source], check=True)
    with ThreadPoolExecutor(1) as thread:
        ended = threading.Event()
        received = thread.submit(wait_until, lambda: read(target, 1) or ended.is_set(), "the stream", START_SECONDS)
        try:
            assert main(["adapt", str(source), "-o", target, "--compare", "--max-size", "80"]) == 0
        finally:
            ended.set()
    pictures, sounds = received.result()
    assert PASSWORD not in capfd.readouterr().err
    assert (pictures[0].width, pictures[0].height) == (160, 60)
    assert level(pictures[0], across=0.9) > 1.5 * level(pictures[0], across=0.4)
    assert max(np.abs(sound.to_ndarray()).max() for sound in sounds) > 0.3


def test_wrong_password_is_an_error_that_does_not_show_it(tmp_path, port, capfd):
    target = tmp_path / "night.mp4"
    assert main(["adapt", rtsp_address(port, "camera", f"{PASSWORD}@2"), "-o", str(target)]) == 1
    said = capfd.readouterr().err
    assert "password is missing or wrong" in said
    assert PASSWORD not in said
    assert not target.exists()
