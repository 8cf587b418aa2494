"""The shipped HAProxy configuration, with only its addresses changed, before two real replicas."""

import signal
import threading
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from dynnorm_client import Client
from tests.deploy.cluster import KEY, running_cluster
from tests.programs import wait_until

FRAMES = np.random.default_rng(0).integers(0, 60, (200, 48, 64, 3), np.uint8)
STOPPED_AT = 20
FROZEN_SECONDS = 0.3


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("haproxy")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.restore()
    return shared_cluster


def test_streams_spread_over_the_replicas_and_metrics_stay_inside(cluster):
    with Client(cluster.url, KEY) as client, ExitStack() as stack:
        for stream in [stack.enter_context(client.stream()) for _ in range(6)]:
            stream.send(FRAMES[0])
            assert stream.receive().image.mean() > FRAMES[0].mean()
        assert list(cluster.streams().values()) == [3, 3]
    for path, status in {"/readyz": 200, "/v1/info": 401, "/metrics": 404}.items():
        assert httpx.get(cluster.url + path, trust_env=False).status_code == status


def test_replicas_have_no_cameras_and_say_so(cluster):
    with httpx.Client(base_url=cluster.url, auth=("recorder", KEY), trust_env=False) as client:
        assert client.get("/v1/cameras").json() == {"cameras": []}
        assert "This server has none" in client.get("/v1/cameras/yard/stream.mp4").json()["detail"]


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 0)], ids=["kill", "drain"])
def test_caller_gets_every_frame_once_and_in_order_when_its_replica_ends(cluster, ending, status):
    def end():
        doomed.send_signal(ending)
        doomed.send_signal(signal.SIGCONT)

    def frames():
        for index, frame in enumerate(FRAMES):
            if index == STOPPED_AT:
                # Frozen first, so that it surely ends with frames unanswered.
                doomed.send_signal(signal.SIGSTOP)
                threading.Timer(FROZEN_SECONDS, end).start()
            yield frame

    # Strength 0 returns the input, so each result shows which frame it is, and that the setting was carried over.
    with Client(cluster.url, KEY) as client, client.stream(delivery="every") as stream:
        stream.update(strength=0)
        (host,) = (host for host, streams in cluster.streams().items() if streams)
        doomed = cluster.replicas.pop(host)
        results = list(stream.map(frames()))
        wait_until(lambda: list(cluster.streams().values()) == [1], "the stream to be on the other replica")

    assert doomed.wait(30) == status
    assert [result.seq for result in results] == list(range(len(FRAMES)))
    assert np.array_equal([result.image for result in results], FRAMES)
