"""The examples of the README and of the pages on the engine and cameras, run as typed but for addresses."""

import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
from PIL import Image

from dynnorm_service.cameras.file import CameraFile
from tests.servers import running_server

ROOT = Path(__file__).parents[1]
CLIP = ROOT / "service/dynnorm_service/studio/static/sample/night.mp4"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_made_a_brighter_picture(folder):
    (made,) = folder.glob("bright.*")
    with Image.open(made) as after, Image.open(ROOT / "samples/night.jpg") as before:
        assert np.mean(after) > 2 * np.mean(before)


@pytest.mark.parametrize("example", [text for text in examples("README.md", "sh") if not text.startswith("make")])
def test_shell_example(example, server_url, checkout):
    subprocess.run(["sh", "-ec", example.replace("http://127.0.0.1:8000", server_url)], check=True, timeout=240)
    assert_made_a_brighter_picture(checkout)


@pytest.mark.parametrize("example", examples("README.md", "python"))
def test_python_example(example, server_url, checkout):
    exec(example.replace("http://127.0.0.1:8000", server_url), {})
    assert_made_a_brighter_picture(checkout)


@pytest.mark.parametrize(
    "example", examples("docs/engine.md", "python") + examples("dynnorm_engine/README.md", "python")
)
def test_engine_example(example, checkout, capsys):
    exec(example, {})
    assert capsys.readouterr().out


def snapshot_level(url, name, **query):
    reply = httpx.get(f"{url}/v1/cameras/{name}/snapshot.jpg", params=query, trust_env=False, timeout=60)
    return np.mean(Image.open(io.BytesIO(reply.raise_for_status().content)))


def test_example_file_serves_a_brighter_clip_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with running_server(config=ROOT / "samples/cameras.yaml") as url:
        assert snapshot_level(url, "clip") > 2 * snapshot_level(url, "clip", original=True)


CAMERA_FILES = [
    *(text for page in ("README.md", "docs/cameras.md") for text in examples(page, "yaml") if "source:" in text),
    re.sub(r"(?m)^  # (?=yard:|  )", "  ", (ROOT / "samples/cameras.yaml").read_text()),
]


@pytest.mark.parametrize("text", CAMERA_FILES, ids=range(len(CAMERA_FILES)))
def test_cameras_file_is_valid(text, tmp_path):
    (tmp_path / "cameras.yaml").write_text(text)
    variables = {"YARD_PASSWORD": "a/b", "PUBLISH_PASSWORD": "c"}
    assert ":a%2Fb@" in CameraFile(tmp_path / "cameras.yaml", variables).load()["yard"].source


def test_steps_from_a_camera_to_a_snapshot_and_a_saved_setting(tmp_path):
    file = tmp_path / "cameras.yaml"
    file.write_text(re.sub("rtsp://.*", str(CLIP), examples("docs/cameras.md", "yaml")[0]))
    look, tune = (text for text in examples("docs/cameras.md", "sh") if text.startswith("curl"))
    with running_server(config=file, api_keys="KEY") as url:
        script = (look + tune).replace("http://dynnorm:8000", url)
        printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, timeout=120)
    with Image.open(tmp_path / "bright.jpg") as picture:
        assert np.mean(picture) > 60
    assert json.loads(printed)["brightness"] == CameraFile(file).load()["yard"].settings.brightness == 0.5
