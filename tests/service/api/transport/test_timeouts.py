import json
import time

import numpy as np
import pytest

from tests.programs import wait_until
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS, assert_names, close_code, dark_frame, encoded, open_stream, outline
from tests.service.api.watch import (
    bare_post,
    bare_socket,
    bare_stream,
    binary_message,
    meter,
    read_response,
    wait_until_nothing_is_held,
)

PNG = encoded(dark_frame())
LARGE = dark_frame(shape=(480, 640, 3))
BMP = encoded(LARGE, "BMP")


@pytest.fixture(scope="module")
def impatient():
    with running_server(slow_timeout=0.5, idle_timeout=1) as url:
        yield url


def test_idle_stream_is_told_and_closed_but_not_while_its_frame_is_worked_on(impatient, gate):
    with open_stream(impatient) as working:
        working.socket.send(PNG)
        with open_stream(impatient) as idle:
            assert_names(idle.hear(), "deadline", "idle_timeout")
            assert close_code(idle) == 1001
        gate.open.set()
        assert working.hear()["type"] == "frame"
        working.socket.send(PNG)
        assert outline(working.end()) == [("frame", 1)]


def test_slow_upload_is_refused(impatient):
    with bare_post(impatient, PNG[:100], length=len(PNG)) as link, read_response(link) as response:
        assert_names(json.load(response), "deadline", "slow_timeout")


def test_message_that_never_ends_closes_the_stream_after_what_is_held(impatient):
    with open_stream(impatient) as talk:
        talk.socket.send(PNG)
        talk.socket.socket.sendall(binary_message(PNG[:100], length=len(PNG)))
        assert talk.hear()["type"] == "frame"
        assert_names(talk.hear(), "deadline", "slow_timeout")
        assert close_code(talk) == 1008


def test_sender_that_the_server_holds_back_is_not_slow(impatient, gate):
    picture = encoded(dark_frame(shape=(120, 160, 3)), "BMP")
    with open_stream(impatient) as talk:
        talk.socket.socket.sendall(binary_message(picture) * 9)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        time.sleep(1.2)
        gate.open.set()
        assert outline(talk.end()) == [("frame", seq) for seq in range(9)]


@pytest.mark.parametrize("delivery", ["latest", "every"])
def test_stream_that_is_not_read_gets_little_work_and_is_cut_off(impatient, delivery):
    before = meter(impatient, "frames_total", transport="stream")
    with bare_stream(impatient, f"delivery={delivery}") as link:
        with pytest.raises(ConnectionError):  # noqa: PT012
            for _ in range(2000):
                link.sendall(binary_message(BMP))
                time.sleep(0.01)
        wait_until_nothing_is_held(impatient)
    assert meter(impatient, "frames_total", transport="stream") - before <= 2


def test_reply_that_is_not_read_is_given_up(impatient, caplog):
    picture = encoded(np.tile(LARGE, (4, 3, 1)), "BMP")
    with bare_post(impatient, picture) as link, read_response(link) as response:
        assert response.status == 200
        wait_until_nothing_is_held(impatient)
        wait_until(lambda: is_cut(link), "the connection to be cut", 10)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


def test_small_replies_that_are_never_read_do_not_keep_the_connection(impatient):
    with bare_socket(impatient) as link:
        link.sendall(b"GET /openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * 600)
        wait_until(lambda: is_cut(link), "the connection to be cut", 20)


def is_cut(link):
    """Found by writing, since reading would let the server go on."""
    try:
        link.send(b"\n")
    except ConnectionError:
        return True
    return False
