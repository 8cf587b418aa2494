"""The wheel, the client alone and the engine alone, each installed in a new environment outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.client.video import packets, scene
from tests.servers import wait_for

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "samples" / "night.jpg"
# Nothing may lead back to the checkout, or to the settings of whoever runs the tests.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DYNNORM_", "VIRTUAL_ENV"))
}
CLIENT_SCRIPT = """
import importlib.resources, importlib.util, sys
import numpy as np
from dynnorm_client import Client, InputError, VideoPacket

for name in ("numba", "cv2", "av", "fastapi", "dynnorm_engine"):
    assert importlib.util.find_spec(name) is None, name
assert (importlib.resources.files("dynnorm_client") / "py.typed").is_file()
with Client(sys.argv[1]) as client:
    client.adapt(sys.argv[2]).save("client.png")
    with client.stream(delivery="every") as stream:
        print([result.seq for result in stream.map([np.full((32, 32, 3), 9, np.uint8)] * 3)])
        stream.send(VideoPacket(open("keyframe.h264", "rb").read(), "h264"))
        reply = stream.receive()
    assert reply.is_keyframe and reply.data.startswith(bytes([0, 0, 0, 1]))
    for needs_pyav in (lambda: reply.image, lambda: client.stream(format="h264")):
        try:
            needs_pyav()
        except InputError as error:
            assert "[video]" in error.detail
        else:
            raise AssertionError
"""
VIDEO_SCRIPT = """
import sys
import numpy as np
from dynnorm_client import Client

with Client(sys.argv[1]) as client, client.stream(delivery="every", format="h264", bitrate=500) as stream:
    print({result.image.shape for result in stream.map([np.full((33, 32, 3), 9, np.uint8)] * 3)})
"""
ENGINE_SCRIPT = """
import importlib.metadata, importlib.resources
import numpy as np
from dynnorm_engine import adapt

print(*sorted(each.name.lower().replace("_", "-") for each in importlib.metadata.distributions()))
assert (importlib.resources.files("dynnorm_engine") / "py.typed").is_file()
assert adapt(np.tile(np.arange(40, dtype=np.uint8), (30, 1))).metrics.mean_gain > 2
"""

# A new environment downloads its dependencies and compiles its kernels.
pytestmark = pytest.mark.timeout(900)


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def find_uv():
    uv = shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv")
    assert uv, "These tests need uv; `make install` provides it."
    return uv


def install(project, folder, *, lowest=False):
    """Build the project's wheel from its source archive, install it in a new environment, and return its bin folder."""
    uv = find_uv()
    run(uv, "build", "--python", sys.executable, "--out-dir", "dist", project, cwd=folder)
    run(uv, "venv", "--python", sys.executable, "env", cwd=folder)
    bounds = ["--resolution", "lowest-direct", "-r", project / "pyproject.toml"] if lowest else []
    run(uv, "pip", "install", "--python", "env", *bounds, *folder.glob("dist/*.whl"), cwd=folder)
    return folder / "env" / "bin"


def wheel_files(folder):
    """The files of the wheel that `install` built, without its metadata."""
    (wheel,) = folder.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def engine_files():
    engine = ROOT / "dynnorm_engine"
    return {path.relative_to(ROOT).as_posix() for path in (*engine.rglob("*.py"), engine / "py.typed")}


def brightness(path):
    with Image.open(path) as picture:
        return np.asarray(picture).mean()


@pytest.fixture(scope="module")
def dynnorm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    yield install(ROOT, folder) / "dynnorm"
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def installed_server(dynnorm, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with log.open("w") as output:
        command = [dynnorm, "serve", "--port", "0"]
        server = subprocess.Popen(command, cwd=log.parent, env=ENVIRONMENT, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 240
        while not (address := re.search(r"(http://127\.0\.0\.1:\d+)\D", log.read_text())):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        wait_for(address[1] + "/readyz")
        yield address[1]
    finally:
        server.kill()
        server.wait()


def test_the_wheels_command_adapts_a_picture_through_its_server(dynnorm, installed_server, tmp_path):
    run(dynnorm, "adapt", SAMPLE, "-o", "served.jpg", "--server", installed_server, cwd=tmp_path)
    assert brightness(tmp_path / "served.jpg") > 1.5 * brightness(SAMPLE)


def test_the_wheels_command_adapts_a_picture_by_itself(dynnorm, tmp_path):
    run(dynnorm, "adapt", SAMPLE, "-o", "local.jpg", cwd=tmp_path)
    assert brightness(tmp_path / "local.jpg") > 1.5 * brightness(SAMPLE)


# The oldest NumPy that the client declares has wheels up to Python 3.12.
@pytest.mark.parametrize("lowest", [False, True] if sys.version_info < (3, 13) else [False])
def test_the_client_installed_alone_talks_to_that_server(lowest, installed_server, tmp_path):
    python = install(ROOT / "clients" / "python", tmp_path, lowest=lowest) / "python"
    (tmp_path / "keyframe.h264").write_bytes(packets(scene(1))[0].data)
    assert run(python, "-c", CLIENT_SCRIPT, installed_server, SAMPLE, cwd=tmp_path) == "[0, 1, 2]\n"
    assert brightness(tmp_path / "client.png") > 1.5 * brightness(SAMPLE)
    (wheel,) = tmp_path.glob("dist/*.whl")
    run(find_uv(), "pip", "install", "--python", "env", f"{wheel}[video]", cwd=tmp_path)
    assert run(python, "-c", VIDEO_SCRIPT, installed_server, cwd=tmp_path) == "{(33, 32, 3)}\n"


def test_both_projects_have_the_extra_video_with_the_same_pyav():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"] for folder in (ROOT, ROOT / "clients/python")
    )
    assert whole["optional-dependencies"] == {"video": []}
    assert set(client["optional-dependencies"]["video"]) < set(whole["dependencies"])


def test_the_wheel_holds_the_engine_without_its_project_files(dynnorm):
    files = wheel_files(dynnorm.parents[2])
    assert {name for name in files if name.startswith("dynnorm_engine/")} == engine_files()


def test_the_engine_installed_alone_adapts_a_picture(tmp_path):
    python = install(ROOT / "dynnorm_engine", tmp_path) / "python"
    assert wheel_files(tmp_path) == engine_files()
    installed = set(run(python, "-c", ENGINE_SCRIPT, cwd=tmp_path).split())
    assert "dynnorm-engine" in installed
    assert not installed & {"dynnorm", "opencv-python-headless", "pillow", "av", "httpx"}


def test_the_engine_alone_has_the_wheels_version_and_bounds():
    whole, engine = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"] for folder in (ROOT, ROOT / "dynnorm_engine")
    )
    assert (engine["version"], engine["requires-python"]) == (whole["version"], whole["requires-python"])
    assert set(engine["dependencies"]) <= set(whole["dependencies"])
    assert [re.match(r"\w+", each)[0] for each in engine["dependencies"]] == ["numba", "numpy", "pydantic"]
