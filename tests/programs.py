"""Programs that some tests need. A missing one skips the test, which `conftest.py` makes a failure in CI."""

import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

INSTALLED = Path(__file__).parents[1] / ".programs" / "bin"
# Where Debian puts HAProxy; only root has it on the PATH.
DAEMONS = "/usr/sbin"
HOW_TO_GET = {
    "chromium": "apt-get install chromium",
    "docker-compose": "micromamba create -y -p ./.programs -c conda-forge docker-compose",
    "exiftool": "apt-get install libimage-exiftool-perl",
    "ffmpeg": "apt-get install ffmpeg",
    "ffprobe": "apt-get install ffmpeg",
    "firefox-esr": "apt-get install firefox-esr ffmpeg",
    "haproxy": "apt-get install haproxy",
    "mediamtx": "micromamba create -y -p ./.programs -c conda-forge mediamtx",
}


def program(name):
    """The path of `name`, from the PATH or from where `.ci/run` installs it."""
    advice = HOW_TO_GET[name]
    path = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), str(INSTALLED), DAEMONS]))
    return path or pytest.skip(f"This test needs {name}. To get it: {advice}")


@contextmanager
def running(*command, **options):
    """A process that is killed at the end of the block."""
    with subprocess.Popen([str(part) for part in command], **{"stdin": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(server):
    """Runs a server of `socketserver` on a thread, yields its port, and closes it."""
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as link:
        return link.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, seconds=60, pause=0.05):
    """The first true result of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return result
