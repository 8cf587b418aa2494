import re
import shutil
from pathlib import Path

import pytest

from tests.client.video import scene, write_file

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["docs/sdk.md", "clients/python/README.md"])
def test_the_examples_run_as_written(page, server_url, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    write_file(tmp_path / "camera.mp4", scene(5))
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(example.replace("http://localhost:8000", server_url), {})
    assert (tmp_path / "bright.jpg").read_bytes().startswith(b"\xff\xd8")
