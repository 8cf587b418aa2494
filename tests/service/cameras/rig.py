"""A server with a file of cameras, and the viewers of its routes."""

import json
import os
import sys
from contextlib import contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.programs import is_listening, running, wait_until
from tests.servers import running_server, wait_for
from tests.service.api.talk import TIMEOUT_SECONDS, decoded


def write_cameras(path, cameras):
    """In one step, as an editor does."""
    lines = [f"  {json.dumps(name)}: {json.dumps(entry, default=str)}\n" for name, entry in cameras.items()]
    (draft := path.with_suffix(".new")).write_text("cameras:\n" + "".join(lines))
    draft.replace(path)


class Owner:
    def __init__(self, http):
        self.http, self.url = http, str(http.base_url).rstrip("/")

    def status(self, name):
        return self.http.get(f"/v1/cameras/{name}").json()

    def wait_for(self, name, **wanted):
        def has_it():
            status = self.status(name)
            return status if wanted.items() <= status.items() else None

        return wait_until(has_it, f"{name} with {wanted}")

    def snapshot(self, name, **query):
        return decoded(self.http.get(f"/v1/cameras/{name}/snapshot.jpg", params=query).raise_for_status().content)

    def patch(self, name, **settings):
        return self.http.patch(f"/v1/cameras/{name}/settings", json=settings)

    def watch(self, name, route):
        return self.http.stream("GET", f"/v1/cameras/{name}/{route}")

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return next(
            (found.value for found in samples if (found.name, found.labels) == (f"dynnorm_{name}", labels)), None
        )

    def wait_for_frames(self, name, count):
        goal = self.metric("camera_frames_out_total", camera=name) + count
        wait_until(lambda: self.metric("camera_frames_out_total", camera=name) >= goal, f"frames of {name}")


@contextmanager
def owner_of(url, **options):
    with httpx.Client(base_url=url, timeout=TIMEOUT_SECONDS, trust_env=False, **options) as http:
        yield Owner(http)


@contextmanager
def serving(path, cameras, **options):
    write_cameras(path, cameras)
    with running_server(config=path, **options) as url, owner_of(url) as owner:
        yield owner


@contextmanager
def server_process(file, port, key=None, *, program=("-m", "dynnorm_service"), **variables):
    """Yields the process and its owner. Its log is beside `file`."""
    environment = os.environ | variables | ({"DYNNORM_API_KEYS": key} if key else {})
    command = sys.executable, *program, "serve", "--config", file, "--port", port
    with (
        file.with_suffix(".log").open("a") as log,
        running(*command, env=environment, stdout=log, stderr=log) as process,
        owner_of(f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {key}"} if key else {}) as owner,
    ):
        wait_until(lambda: is_listening(port) or process.poll() is not None, "the server")
        assert process.poll() is None, file.with_suffix(".log").read_text()
        wait_for(f"{owner.url}/readyz")
        yield process, owner
        process.terminate()
        assert process.wait(60) == 0


def mjpeg_pictures(reply):
    """The JPEG files of a multipart reply."""
    data = b""
    for chunk in reply.iter_bytes():
        *parts, data = (data + chunk).split(b"--frame\r\n")
        for head, _, body in (part.partition(b"\r\n\r\n") for part in parts if part):
            assert head == b"Content-Type: image/jpeg\r\nContent-Length: %d" % (len(body) - 2)
            yield body[:-2]
