"""Signals to a real process that is busy in a codec."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.programs import running, wait_until
from tests.service.cli.recordings import record

# Native code that never returns to Python, as a slow codec does not for long.
STUCK_IN_A_PICTURE = """
import ctypes, pathlib, sys
from dynnorm_service.cli import main, picture_pool
def stuck(*_):
    pathlib.Path("busy").touch()
    mutex = ctypes.create_string_buffer(64)
    while True:
        ctypes.CDLL(None).pthread_mutex_lock(mutex)
picture_pool.adapt_picture = stuck
sys.exit(main())
"""


def stop(process, *numbers):
    for number in numbers:
        process.send_signal(number)
        time.sleep(0.1)
    assert process.communicate(timeout=20)[1].decode().endswith("dynnorm: stopped\n")
    assert process.returncode == 1
    assert not [*Path().rglob(".dynnorm-*"), *Path().glob("out.*")]


@pytest.mark.parametrize("numbers", [[signal.SIGINT] * 3, [signal.SIGHUP]])
def test_a_long_pause_at_a_constant_rate_is_stopped(dynnorm, numbers):
    record("in.mkv", "-vf setpts=PTS+gte(N\\,25)*360000/TB -vsync vfr", sound=False)
    command = sys.executable, "-m", "dynnorm_service", "adapt", "in.mkv", "-o", "out.avi"
    with running(*command, stderr=subprocess.PIPE) as process:
        wait_until(lambda: any(path.stat().st_size > 100_000 for path in Path().glob(".dynnorm-*")), "the pause", 200)
        stop(process, *numbers)


@pytest.mark.parametrize("sources", ["dark.png", "dark.png again.png"])
def test_slow_pictures_are_not_waited_for(dynnorm, sources):
    Path("again.png").write_bytes(Path("dark.png").read_bytes())
    arguments = "adapt", *sources.split(), "-o", "out/", "--metrics", "out.jsonl"
    with running(sys.executable, "-c", STUCK_IN_A_PICTURE, *arguments, stderr=subprocess.PIPE) as process:
        wait_until(Path("busy").exists, "the picture")
        stop(process, signal.SIGINT)
