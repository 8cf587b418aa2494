"""Nothing that is shipped, or that the manual makes, shows a camera or a secret to others."""

import json
import os
import re
import shlex
import shutil
import stat
import subprocess
import sys

import av
import psutil
import pytest

from dynnorm_service.cli import main
from tests.deploy.files import COMPOSE, DOCKERFILE, ROOT, UNIT
from tests.programs import free_port, is_listening, program, running, wait_until
from tests.service.pipeline.rig import START_SECONDS, adapting, mjpeg_camera, read

MANUAL = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))


def composed(folder, cameras_env="", **shell):
    """The services as Compose would run them."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    shutil.copytree(ROOT / "deploy", folder / "deploy", dirs_exist_ok=True)
    (folder / "deploy/cameras.env").write_text(cameras_env)
    command = [program("docker-compose"), "--profile", "cameras", "config", "--format", "json"]
    return json.loads(subprocess.check_output(command, cwd=folder, env={"HOME": folder, **shell}))["services"]


@pytest.mark.parametrize(("name", "shell"), [("cameras", {}), ("replica", {"PUBLISH_ON": "192.0.2.1"})])
def test_compose_serves_cameras_or_the_network_only_with_a_key(tmp_path, name, shell):
    assert "ports" not in COMPOSE["replica"]
    for port in (port for service in COMPOSE.values() for port in service.get("ports", ())):
        assert port.startswith(("127.0.0.1:", "${PUBLISH_ON:-127.0.0.1}:"))
    service = composed(tmp_path, **shell)[name]
    command = [str(ROOT / "samples/cameras.yaml") if word.endswith(".yaml") else word for word in service["command"]]
    variables = dict(re.findall(r"(DYNNORM_\w+)=(\S+)", DOCKERFILE)) | service["environment"]
    command = [sys.executable, "-m", "dynnorm_service", *command, "--port", "0"]
    ended = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, "DYNNORM_API_KEYS" in ended.stderr) == (2, True)


@pytest.mark.parametrize(("file", "shell"), [("DYNNORM_API_KEYS='k$y'", {}), ("", {"DYNNORM_API_KEYS": "k$y"})])
def test_compose_takes_the_cameras_key_from_their_file_or_from_the_shell(tmp_path, file, shell):
    # The configuration is printed with each dollar sign doubled.
    assert composed(tmp_path, file, **shell)["cameras"]["environment"]["DYNNORM_API_KEYS"] == "k$$y"


def is_refused(address):
    with pytest.raises(av.FFmpegError) as error:
        av.open(address, container_options={"rtsp_transport": "tcp"}, timeout=30)
    return isinstance(error.value, av.HTTPUnauthorizedError)


def test_the_relay_of_the_recipe_needs_its_passwords(tmp_path):
    port = free_port()
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    (script,) = re.findall(r"```sh\n([^`]*mediamtx deploy[^`]*)```", MANUAL)
    script = script.replace(" mediamtx ", f" exec {program('mediamtx')} ")
    (recipe,) = re.findall(r"dynnorm adapt .*PUBLISH_PASSWORD.*", (ROOT / "docs/recipes.md").read_text())
    target = shlex.split(recipe)[-1].replace("relay:8554", f"127.0.0.1:{port}")
    variables = os.environ | {"MTX_RTSPADDRESS": f"127.0.0.1:{port}"}
    with running("bash", "-ec", script, cwd=tmp_path, env=variables) as relay, mjpeg_camera() as (camera, _):
        wait_until(lambda: is_listening(port), "MediaMTX")
        assert {link.laddr.port for link in psutil.Process(relay.pid).net_connections()} == {port}
        secrets = dict(re.findall(r"(\w+)=(\w+)", (tmp_path / "relay.env").read_text()))
        with adapting(tmp_path, camera, target, env=os.environ | secrets) as command:
            address = f"rtsp://recorder:{secrets['READ_PASSWORD']}@127.0.0.1:{port}/bright"
            command.wait_until(lambda: read(address, 0.1), "the stream", START_SECONDS)
            assert is_refused(f"rtsp://127.0.0.1:{port}/bright")
            assert secrets["PUBLISH_PASSWORD"] not in command.said()
        assert main(["adapt", camera, "-o", address]) == 1


def test_the_relay_lets_nobody_in_until_it_has_passwords(tmp_path):
    port = free_port()
    variables = {"MTX_RTSPADDRESS": f"127.0.0.1:{port}"}
    with running(program("mediamtx"), ROOT / "deploy/mediamtx.yml", cwd=tmp_path, env=variables):
        wait_until(lambda: is_listening(port), "MediaMTX")
        assert is_refused(f"rtsp://recorder:@127.0.0.1:{port}/bright")


@pytest.mark.parametrize("line", sorted(set(re.findall(r"(?m)^.*openssl rand.*>.*", MANUAL))))
def test_a_secret_that_the_manual_makes_is_private(tmp_path, line):
    subprocess.run(["sh", "-ec", re.sub(r"/etc/|deploy/", "", line)], cwd=tmp_path, umask=0o022, check=True)
    (made,) = tmp_path.iterdir()
    assert stat.S_IMODE(made.stat().st_mode) == 0o600


def test_what_the_unit_writes_is_closed_to_others():
    assert int(re.search(r"(?m)^UMask=(\d+)", UNIT)[1], 8) & stat.S_IRWXO == stat.S_IRWXO


def test_git_ignores_secrets_and_not_the_examples(tmp_path):
    secrets = ["key.txt", "cameras.yaml", ".env", "relay.env", "deploy/cameras.env", "key.pem", "site/cameras.yaml"]
    shutil.copy(ROOT / ".gitignore", tmp_path)
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    command = ["git", "check-ignore", *secrets, "samples/cameras.yaml", "deploy/from-shell.env"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == secrets
