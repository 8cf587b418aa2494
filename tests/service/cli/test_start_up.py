"""What the user waits for before any work is done: imports, and the compiler."""

import os
import subprocess
import sys

import numpy as np
from PIL import Image

DYNNORM = ["-m", "dynnorm_service"]


def test_help_imports_neither_numba_nor_opencv():
    command = [sys.executable, "-X", "importtime", *DYNNORM, "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert loaded & {"argparse", "numba", "llvmlite", "cv2"} == {"argparse"}


def test_kernels_are_compiled_once_and_the_user_is_told(tmp_path):
    cache, source = tmp_path / "kernels", tmp_path / "dark.png"
    Image.fromarray(np.random.default_rng(0).integers(0, 40, (24, 32), np.uint8)).save(source)

    def run(target):
        # This mode has the fewest kernels to wait for.
        command = [sys.executable, *DYNNORM, "adapt", source, "-o", tmp_path / target, "--mode", "paper"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        said = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
        return said.count("Compiling kernels"), {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

    messages, kept = run("first.png")
    assert messages == 1
    assert kept
    assert run("second.png") == (0, kept)
