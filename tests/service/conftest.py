import threading
from types import SimpleNamespace

import httpx
import pytest

from dynnorm_service.processing.processor import FrameProcessor
from tests.programs import free_port
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS
from tests.service.pipeline.rig import rtsp_server


@pytest.fixture
def http(server_url):
    with httpx.Client(base_url=server_url, timeout=TIMEOUT_SECONDS, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def small_server_url():
    with running_server(max_upload_bytes=20_000, max_pixels=5_000) as url:
        yield url


@pytest.fixture
def port(tmp_path):
    """That of an RTSP server."""
    number = free_port()
    with rtsp_server(tmp_path, number):
        yield number


@pytest.fixture
def gate(monkeypatch):
    """Holds frames on their worker until `open` is set. `reached` tells of the first, and `seqs` lists them."""
    gate = SimpleNamespace(reached=threading.Event(), open=threading.Event(), seqs=[])
    process = FrameProcessor.process

    def held(processor, frame):
        gate.seqs.append(frame.seq)
        gate.reached.set()
        assert gate.open.wait(TIMEOUT_SECONDS)
        return process(processor, frame)

    monkeypatch.setattr(FrameProcessor, "process", held)
    yield gate
    gate.open.set()
