"""The examples in docs/protocol.md, run as typed but for the server's address."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.api.talk import TIMEOUT_SECONDS, decoded

ROOT = Path(__file__).parents[4]
CLIPS = "service/dynnorm_service/studio/static/sample"
EXAMPLES = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL)
SHELL = [code for language, code in EXAMPLES if language == "sh"]
CLIENT, H264_CLIENT = [code for language, code in EXAMPLES if language == "python"]


@pytest.fixture
def run(server_url, tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    shutil.copytree(ROOT / CLIPS, tmp_path / CLIPS)

    def run(*command, code):
        assert "127.0.0.1:8000" in code
        code = code.replace("127.0.0.1:8000", server_url.removeprefix("http://"))
        environment = {**os.environ, "no_proxy": "127.0.0.1"}
        return subprocess.check_output([*command, code], cwd=tmp_path, env=environment, timeout=TIMEOUT_SECONDS)

    return run


def assert_brighter_than_the_sample(path):
    assert decoded(path.read_bytes()).mean() > 1.2 * decoded((ROOT / "samples/night.jpg").read_bytes()).mean()


@pytest.mark.parametrize("code", SHELL)
def test_curl_example_gives_a_brighter_picture_or_json(run, tmp_path, code):
    printed = run("sh", "-ec", code=code)
    if target := re.search(r"-o (\S+)", code):
        assert_brighter_than_the_sample(tmp_path / target[1])
    else:
        assert json.loads(printed).keys() == {"image", "media_type", "metrics"}


def test_client_of_ten_lines_needs_only_websockets(run, tmp_path):
    assert len([line for line in CLIENT.splitlines() if line]) <= 10
    assert set(re.findall(r"^(?:from|import) (\w+)", CLIENT, re.MULTILINE)) - sys.stdlib_module_names == {"websockets"}
    run(sys.executable, "-c", code=CLIENT)
    assert_brighter_than_the_sample(tmp_path / "bright.jpg")


def test_h264_client_needs_only_websockets_and_pyav(run, tmp_path):
    imported = set(re.findall(r"^(?:from|import) (\w+)", H264_CLIENT, re.MULTILINE))
    assert imported - sys.stdlib_module_names == {"av", "websockets"}
    levels = "print(*(each.to_ndarray(format='rgb24').mean() for each in (frame, bright)))"
    summary, means = run(sys.executable, "-c", code=H264_CLIENT + levels).decode().splitlines()
    assert re.fullmatch(r"\d{2,} frames, the last of 640 by 360", summary)
    before, after = map(float, means.split())
    assert after > 1.5 * before
