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
EXAMPLES = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL)
SHELL = [code for language, code in EXAMPLES if language == "sh"]
(CLIENT,) = [code for language, code in EXAMPLES if language == "python"]


@pytest.fixture
def run(server_url, tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")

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
