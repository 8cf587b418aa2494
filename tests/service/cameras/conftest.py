import subprocess

import pytest

from tests.programs import program
from tests.service.pipeline.rig import dark_scene


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """One second of the dark scene, with its flash and its beep."""
    path = tmp_path_factory.mktemp("clip") / "night.mov"
    coding = ["-t", "1", "-c:v", "libx264", "-c:a", "pcm_s16le", path]
    subprocess.run([program("ffmpeg"), "-v", "error", *dark_scene("160x120"), *coding], check=True)
    return path


@pytest.fixture
def file(tmp_path):
    return tmp_path / "cameras.yaml"
