"""Heavy work beside light work, the deadline, clients that leave, and a server that stops."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numba
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedError

from dynnorm_service.capacity.admission import Admission
from dynnorm_service.processing.processor import FrameProcessor
from dynnorm_service.stills import adapt as stills
from tests.programs import wait_until
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, encoded, open_stream, outline
from tests.service.api.watch import bare_post, meter, post, wait_until_begun, wait_until_nothing_is_held

PNG = encoded(dark_frame())
HEAVY_PNG = encoded(dark_frame(shape=(720, 1280, 3)))
# Minutes of work on that picture.
ENDLESS = "mode=paper&steps=100000"


@pytest.fixture(scope="module", autouse=True)
def compiled(server_url):
    assert post(server_url, PNG, "mode=paper&steps=2").status_code == 200


def test_more_heavy_clients_than_workers_starve_nobody_and_their_work_ends_when_they_go():
    with running_server(workers=1, frame_deadline=600) as url:
        with ExitStack() as heavy:
            for _ in range(3):
                heavy.enter_context(bare_post(url, HEAVY_PNG, ENDLESS))
                heavy.enter_context(open_stream(url, ENDLESS)).socket.send(HEAVY_PNG)
            wait_until_begun(url, 6)
            with open_stream(url) as light:
                for _ in range(5):
                    light.socket.send(PNG)
                assert outline(light.end()) == [("frame", seq) for seq in range(5)]
            assert post(url, PNG).status_code == 200
            assert httpx.get(f"{url}/healthz", trust_env=False).status_code == 200
            assert meter(url, "stage_seconds_count", stage="adapt") == 6
            assert meter(url, "errors_total", code="deadline") == meter(url, "errors_total", code="busy") == 0
        # A job's memory is given back only when its thread has left the engine.
        wait_until_nothing_is_held(url)


def test_job_that_cannot_pause_does_not_hold_up_the_next(gate, monkeypatch):
    with running_server(workers=1) as url, open_stream(url) as stuck:
        stuck.socket.send(PNG)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        monkeypatch.undo()
        assert post(url, PNG).status_code == 200
        gate.open.set()
        assert outline(stuck.end()) == [("frame", 0)]


def test_deadline_stops_the_work_and_the_stream_goes_on():
    with running_server(frame_deadline=0.3) as url:
        refused = post(url, HEAVY_PNG, ENDLESS)
        assert (refused.status_code, refused.json()["code"]) == (422, "deadline")
        assert "frame_deadline" in refused.json()["detail"]
        with open_stream(url, f"delivery=every&{ENDLESS}") as talk:
            talk.socket.send(HEAVY_PNG)
            talk.say("settings", settings={"steps": 2})
            talk.socket.send(PNG)
            assert outline(talk.end()) == [("deadline", 0), ("settings", None), ("frame", 1)]
        wait_until_nothing_is_held(url)


def test_compiling_does_not_count_toward_the_deadline(monkeypatch):
    def slow_to_compile():
        pass

    @numba.extending.overload(slow_to_compile)
    def _():
        time.sleep(0.6)
        return lambda: None

    kernel, settings_for = numba.njit(lambda: slow_to_compile()), stills.settings_for
    monkeypatch.setattr(stills, "settings_for", lambda *given: kernel() or settings_for(*given))
    with running_server(frame_deadline=0.5) as url:
        assert post(url, PNG).status_code == 200
    assert kernel.signatures


def test_under_threefold_overload_an_answer_is_never_more_than_one_round_behind(server_url, monkeypatch):
    """Time is counted in frames sent: three arrive while each one is worked on."""
    rounds, process = 30, FrameProcessor.process
    frame = np.tile(dark_frame(), (5, 5, 1))

    def overtaken(self, job):
        if job.seq < 3 * rounds:
            before = meter(server_url, "frames_dropped_total")
            for _ in range(3):
                talk.send_raw(frame)
            wait_until(lambda: meter(server_url, "frames_dropped_total") == before + 2, "two drops", 10)
        return process(self, job)

    monkeypatch.setattr(FrameProcessor, "process", overtaken)
    with open_stream(server_url, "delivery=latest") as talk:
        talk.socket.send(PNG)
        answers = outline(talk.hear() for _ in range(3 * rounds + 1))
    assert [seq for kind, seq in answers if kind == "frame"] == list(range(0, 3 * rounds + 1, 3))


def test_draining_answers_what_is_held_and_refuses_the_rest(gate, monkeypatch):
    servers, admit = set(), Admission.stream
    monkeypatch.setattr(Admission, "stream", lambda it: servers.add((it, asyncio.get_running_loop())) or admit(it))
    with (
        running_server(workers=2) as url,
        open_stream(url) as holding,
        open_stream(url) as idle,
        ThreadPoolExecutor() as threads,
    ):
        for _ in range(3):
            holding.socket.send(PNG)
        assert holding.socket.ping().wait(TIMEOUT_SECONDS)
        request = threads.submit(post, url, PNG)
        wait_until_begun(url, 2)
        [(admission, loop)] = servers
        drained = asyncio.run_coroutine_threadsafe(admission.drain(), loop)
        with pytest.raises(ConnectionClosedError, match="1012"):
            idle.hear()
        assert httpx.get(f"{url}/readyz", trust_env=False).status_code == post(url, PNG).status_code == 503
        with open_stream(url) as late:
            assert late.first["code"] == "busy"
        assert not drained.done()
        gate.open.set()
        assert outline(holding.hear() for _ in range(3)) == [("frame", seq) for seq in range(3)]
        with pytest.raises(ConnectionClosedError, match="1012"):
            holding.hear()
        assert request.result().status_code == 200
        drained.result(TIMEOUT_SECONDS)
