import numpy as np
import pytest
from PIL import Image

from dynnorm_service.cli import main
from tests.service.media.clips import write_clip


@pytest.fixture
def dynnorm(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds dark.png and dark.mp4, and gives its status and its standard error."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.random.default_rng(0).integers(4, 30, (48, 64, 3), np.uint8)).save("dark.png")
    write_clip(tmp_path / "dark.mp4", pts=(0, 1000, 1500, 4000, 5000, 7000, 8000, 9000), sound="aac")

    def run(*arguments):
        status, lines = main(arguments), capsys.readouterr().err.splitlines(keepends=True)
        return status, "".join(line for line in lines if "Compiling kernels" not in line)

    return run
