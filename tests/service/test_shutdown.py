"""A real process and a real signal."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest
from websockets.exceptions import ConnectionClosed

from tests.servers import wait_for
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, encoded, open_stream, outline


@contextmanager
def server_process(*flags):
    command = [sys.executable, "-m", "dynnorm_service", "serve", "--port", "0", "--log-format", "json", *flags]
    environment = os.environ | {"DYNNORM_API_KEYS": "hunter2"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            yield process, json.loads(process.stdout.readline())["message"].split()[-1]
        finally:
            process.kill()


@contextmanager
def upload_under_way(url, length):
    with socket.create_connection(("127.0.0.1", httpx.URL(url).port), TIMEOUT_SECONDS) as client:
        headers = f"Host: localhost\r\nAuthorization: Bearer hunter2\r\nContent-Length: {length}\r\nX-Request-ID: held"
        client.sendall(f"POST /v1/adapt HTTP/1.1\r\n{headers}\r\nExpect: 100-continue\r\n\r\n".encode())
        assert client.recv(1000).startswith(b"HTTP/1.1 100")
        yield client


def test_sigterm_finishes_what_is_held_and_exits_with_0(server_url):
    picture = encoded(dark_frame())
    with server_process("--access-log", "--shutdown-timeout", "60") as (process, url):
        wait_for(f"{url}/readyz")
        with upload_under_way(url, len(picture)) as upload, open_stream(url) as talk:
            talk.say("auth", key="hunter2")
            assert talk.hear()["type"] == "ready"
            talk.send_raw(dark_frame(shape=(480, 640, 3)))
            # The pong shows that the frame before it has arrived.
            assert talk.socket.ping().wait(TIMEOUT_SECONDS)
            process.terminate()
            assert outline([talk.hear()]) == [("frame", 0)]
            with pytest.raises(ConnectionClosed) as closed:
                talk.hear()
            assert closed.value.rcvd.code == 1012
            probes = [httpx.get(url + path, trust_env=False).status_code for path in ("/readyz", "/healthz")]
            assert probes == [503, 200]
            assert httpx.get(f"{url}/v1/hunter2?key=hunter2", trust_env=False).status_code == 401
            upload.sendall(picture)
            assert upload.recv(1000).startswith(b"HTTP/1.1 200")
        log = process.communicate(timeout=TIMEOUT_SECONDS)[0]
    records = [json.loads(line) for line in log.splitlines()]
    assert process.returncode == 0
    assert b"hunter2" not in log
    assert {record["level"] for record in records} == {"info"}
    assert [record["status"] for record in records if record.get("request_id") == "held"] == [200]


@pytest.mark.parametrize(("seconds", "signals"), [("0.3", 1), ("3600", 2)])
def test_timeout_or_second_signal_ends_the_wait_for_a_stuck_client(seconds, signals):
    with server_process("--shutdown-timeout", seconds, "--slow-timeout", "3600") as (process, url):
        wait_for(f"{url}/healthz")
        with upload_under_way(url, 1000):
            process.terminate()
            assert any(b"Stopping" in line for line in process.stdout)
            if signals == 2:
                process.terminate()
            assert process.wait(TIMEOUT_SECONDS) == 0
        log = process.stdout.read()
    assert b"left unfinished" in log
    assert b"Traceback" not in log
