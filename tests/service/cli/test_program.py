import argparse
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from pydantic import BaseModel

from dynnorm_engine import Settings
from dynnorm_service.cli.flags import add_flags, read_flags
from dynnorm_service.options import ServerOptions
from tests.service.pipeline.rig import dark_jpeg, http_server, reply


@pytest.mark.parametrize(("command", "model"), [("adapt", Settings), ("serve", ServerOptions)])
def test_help_lists_every_field_and_loads_nothing_heavy(command, model):
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dynnorm_service", command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(f"--{name.replace('_', '-')}" in shown.stdout for name in model.model_fields)
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert loaded & {"pydantic", "numba", "cv2", "av", "fastapi"} == {"pydantic"}


def test_only_the_flags_given_are_set():
    class Model(BaseModel):
        lock: bool = False
        max_gain: float = 2
        loops: int = 1

    parser = argparse.ArgumentParser()
    add_flags(parser, Model, "settings")
    model = read_flags(parser.parse_args(["--lock", "--max-gain", "3"]), Model)
    assert model.model_dump(exclude_unset=True) == {"lock": True, "max_gain": 3}


def test_a_wrong_variable_is_named(dynnorm, monkeypatch):
    monkeypatch.setenv("DYNNORM_PORT", "eighty")
    status, said = dynnorm("serve")
    assert (status, "DYNNORM_PORT" in said) == (2, True)


def test_a_port_in_use_is_a_clear_error(dynnorm):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, said = dynnorm("serve", "--port", str(taken.getsockname()[1]))
    assert (status, "Cannot listen" in said) == (1, True)


def test_serve_takes_variables_and_a_flag_wins():
    environment = os.environ | {"DYNNORM_MAX_PIXELS": "12345", "DYNNORM_PORT": "eighty"}
    command = [sys.executable, "-m", "dynnorm_service", "serve", "--port", "0"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[-1]
            info = httpx.get(f"{url}/v1/info", timeout=60, trust_env=False).json()
        finally:
            server.kill()
    assert info["limits"]["max_pixels"] == 12345


def test_a_password_is_not_quoted_in_a_usage_error(dynnorm, capsys):
    with pytest.raises(SystemExit):
        dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "rtsp://me:hunter2@127.0.0.1/stray")
    said = capsys.readouterr().err
    assert ("rtsp://127.0.0.1" in said, "hunter2" in said) == (True, False)


@pytest.mark.parametrize(
    "words",
    [
        "me:hunter2@127.0.0.1/a -o out.mp4",
        "127.0.0.1:81/hunter2 -o out.mp4",
        "dark.mp4 -o rtsp:/127.0.0.1/hunter2.mp4",
        "dark.mp4 -o out.mp4 --metrics rtsp://127.0.0.1/hunter2",
        "dark.mp4 -o rtsp://127.0.0.1/hunter2 -o rtsp://127.0.0.1/hunter2",
    ],
)
def test_a_mistyped_address_is_neither_quoted_nor_taken_for_a_file(dynnorm, words):
    status, said = dynnorm("adapt", *words.split())
    assert (status, "hunter2" in said) == (2, False)


def test_an_address_takes_variables_and_only_its_host_is_shown(dynnorm, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2")
    paths = []
    with http_server(lambda request: (paths.append(request.path), reply(request, dark_jpeg()))) as address:
        source = address.replace("@", "[@") + "/${TOKEN}/a b.jpg?p=${TOKEN}&psw=${TOKEN}"
        status, said = dynnorm("adapt", source, "-o", "out.mkv", "--duration", "0.3", "--metrics", "m.jsonl")
    assert (status, paths[0]) == (0, "/hunter2/a%20b.jpg?p=hunter2&psw=hunter2")
    host = f"http://{address.rpartition('@')[2]}"
    assert f"Started: {host} (" in said
    assert {json.loads(line)["source"] for line in Path("m.jsonl").read_text().splitlines()} == {host}
