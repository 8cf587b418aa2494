"""The command in a process of its own, where a complaint at the interpreter's exit shows too."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import adapt

pytestmark = pytest.mark.usefixtures("dynnorm")

ADAPT = [sys.executable, "-m", "dynnorm_service", "adapt"]
Y4M_HEADER = b"YUV4MPEG2 W64 H48 F25:1 Ip A1:1 C420jpeg\n"
Y4M_FRAME = b"FRAME\n" + bytes(range(20, 52)) * 96 + bytes([128]) * (64 * 48 // 2)


def run(*arguments, command=ADAPT, **streams):
    done = subprocess.run([*command, *arguments], **{"stdout": subprocess.PIPE, **streams}, stderr=subprocess.PIPE)
    # With an empty cache the engine says that it is compiling.
    said = [line for line in done.stderr.decode().splitlines() if "ompil" not in line]
    return done.returncode, done.stdout, said


def test_a_picture_passes_through():
    status, out, said = run("-", "-o", "-", "--format", "bmp", input=Path("dark.png").read_bytes())
    assert (status, said, out[:2]) == (0, [], b"BM")
    assert np.array_equal(Image.open(io.BytesIO(out)), adapt(np.asarray(Image.open("dark.png"))).image)


def test_y4m_passes_through():
    status, out, said = run("-", "-o", "-", input=Y4M_HEADER + 3 * Y4M_FRAME)
    header, *frames = out.split(b"FRAME\n")
    assert (status, said, header[:23], len(frames)) == (0, [], Y4M_HEADER[:23], 3)
    assert np.frombuffer(frames[-1], np.uint8, 64 * 48).mean() > 60


@pytest.mark.parametrize("source", ["dark.png", "dark.mp4"])
def test_a_closed_pipe_is_a_clean_error(source):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        status, _, said = run(source, "-o", "-", stdout=pipe)
    assert (status, "reading it has gone" in said[-1]) == (1, True)
    assert all(line.startswith(f"dynnorm: {source}: ") for line in said)


def test_a_disk_that_takes_no_more_is_named_and_leaves_nothing(dynnorm):
    assert dynnorm("adapt", "dark.png", "dark.mp4", "-o", "compiled")[0] == 0
    limited = ["sh", "-c", 'ulimit -f 1 && exec "$@"', "sh", *ADAPT]
    status, _, said = run("dark.png", "dark.mp4", "-o", "out", command=limited)
    assert (status, list(Path("out").iterdir())) == (1, [])
    assert said == [f"dynnorm: {name}: Cannot write out/{name}: File too large." for name in ("dark.png", "dark.mp4")]


def test_a_source_behind_a_redirection_is_not_written_over():
    before = Path("dark.png").read_bytes()
    with Path("dark.png").open("rb") as source, Path("dark.png").open("ab") as target:
        assert run("-", "-o", "dark.png", "--overwrite", stdin=source)[0] == 2
        assert run("dark.png", "-o", "-", stdout=target)[0] == 2
    assert Path("dark.png").read_bytes() == before


def test_a_terminal_is_not_sent_a_picture():
    outer, inner = os.openpty()
    with os.fdopen(outer), os.fdopen(inner) as terminal:
        status, _, said = run("dark.png", "-o", "-", stdout=terminal)
    assert (status, "is a terminal" in said[0]) == (2, True)
