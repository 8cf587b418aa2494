"""The examples of the README and of the engine's page, run as typed but for the server's address."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]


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
