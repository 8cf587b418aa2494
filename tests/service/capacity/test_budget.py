import random
import threading
import time

import numpy as np
import pytest

from dynnorm_engine import Adapter, Settings
from dynnorm_service.capacity.budget import BYTES_PER_PIXEL
from dynnorm_service.capacity.footprint import footprint
from dynnorm_service.options import ServerOptions
from tests.programs import wait_until
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS, assert_names, close_code, dark_frame, encoded, open_stream, outline
from tests.service.api.watch import (
    bare_post,
    bare_stream,
    binary_message,
    meter,
    post,
    wait_until_nothing_is_held,
)

PNG = encoded(dark_frame())
LARGE = dark_frame(shape=(480, 640, 3))
BMP = encoded(LARGE, "BMP")


@pytest.fixture(scope="module")
def tight_server():
    with running_server(max_pixels_in_flight=800_000, max_streams=2) as url:
        yield url


@pytest.fixture
def tight(tight_server):
    """A server with room for one stream of `LARGE`. Every test must leave its budget empty."""
    yield tight_server
    wait_until_nothing_is_held(tight_server)


def test_stream_past_max_streams_is_closed_with_1013_until_one_leaves(tight):
    with open_stream(tight):
        with open_stream(tight), open_stream(tight) as third:
            assert_names(third.first, "busy", "max_streams")
            assert close_code(third) == 1013
        wait_until(lambda: meter(tight, "streams") == 1, "a stream to leave")
        with open_stream(tight) as talk:
            assert talk.first["type"] == "ready"


@pytest.mark.parametrize(
    ("picture", "query"),
    [
        (BMP, "mode=paper"),
        (encoded(np.zeros((640, 640), "u1")), "format=avif"),
        (encoded(np.zeros((900, 900), "u1")), ""),
    ],
    ids=["paper", "codec", "wide"],
)
def test_what_can_never_fit_is_too_large(tight, picture, query):
    assert_names(post(tight, picture, query).json(), "too_large", "max_pixels_in_flight")
    with open_stream(tight, query) as talk:
        talk.socket.send(picture)
        assert_names(talk.hear(), "too_large", "max_pixels_in_flight")


def test_layers_of_a_stream_make_the_server_busy_until_it_resets(tight):
    wide = encoded(np.zeros((700, 700), "u1"))
    with open_stream(tight) as holder, open_stream(tight) as other:
        holder.send_raw(LARGE)
        assert holder.hear()["type"] == "frame"
        refused = post(tight, wide)
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
        assert_names(refused.json(), "busy", "max_pixels_in_flight")
        other.send_raw(LARGE)
        other.socket.send(PNG)
        assert outline(other.end()) == [("busy", 0), ("frame", 1)]
        holder.say("reset")
        holder.say("settings", settings={})
        holder.hear()
        assert post(tight, wide).status_code == 200


def test_stream_that_fills_the_budget_can_change_its_size(tight):
    with open_stream(tight) as talk:
        for picture in (BMP, encoded(dark_frame(shape=(500, 640, 3)), "BMP")):
            talk.socket.send(picture)
            assert talk.hear()["type"] == "frame"


def test_every_is_slowed_and_not_refused_when_its_own_frames_fill_the_budget(tight):
    with open_stream(tight) as talk:
        talk.send_raw(LARGE)
        talk.hear()
        for _ in range(4):
            talk.send_raw(LARGE)
        assert outline(talk.end()) == [("frame", seq) for seq in range(1, 5)]


@pytest.mark.parametrize("shape", [(480, 640, 3), (600, 600)], ids=["to work", "to be read"])
def test_every_waits_for_room_that_the_work_of_others_will_free(tight, monkeypatch, shape):
    reached, go_on, process = threading.Event(), threading.Event(), Adapter.process

    def held(*given, **named):
        reached.set()
        assert go_on.wait(TIMEOUT_SECONDS)
        return process(*given, **named)

    monkeypatch.setattr(Adapter, "process", held)
    side = 800 if shape == LARGE.shape else 890
    with bare_post(tight, encoded(np.zeros((side, side), "u1"))), open_stream(tight) as talk:
        assert reached.wait(TIMEOUT_SECONDS)
        talk.send_raw(dark_frame(shape=shape))
        talk.socket.send(PNG)
        time.sleep(0.3)
        go_on.set()
        assert outline(talk.end()) == [("frame", 0), ("frame", 1)]


def test_half_sent_uploads_and_messages_count_against_the_budget(tight):
    with bare_post(tight, bytes(6_000_000), length=7_000_000), bare_stream(tight) as link:
        link.sendall(binary_message(bytes(6_000_000), length=7_000_000))
        wait_until(lambda: meter(tight, "pixels_in_flight") * BYTES_PER_PIXEL > 11_400_000, "both to be counted")
        assert post(tight, BMP).status_code == 503
        with open_stream(tight) as talk:
            talk.socket.send(bytes(5_000_000))
            assert_names(talk.hear(), "busy", "max_pixels_in_flight")
            assert close_code(talk) == 1013


@pytest.mark.parametrize(("in_stream", "bytes_per_pixel"), [(False, 3), (False, 8), (False, 12), (True, 3)])
def test_default_budget_has_room_for_max_pixels(in_stream, bytes_per_pixel):
    options = ServerOptions()
    size = 10_000, options.max_pixels // 10_000
    need = footprint(size, options.max_pixels * bytes_per_pixel, Settings(), in_stream=in_stream).working
    assert need + 2 * options.max_upload_bytes <= options.max_pixels_in_flight * BYTES_PER_PIXEL


def test_connections_cut_at_any_point_leave_nothing_held(server_url):
    chance = random.Random(0)
    messages = binary_message(BMP) * 3
    for _ in range(30):
        with bare_stream(server_url, f"delivery={chance.choice(['latest', 'every'])}") as link:
            link.sendall(messages[: chance.choice([len(messages), chance.randrange(len(messages))])])
        with bare_post(server_url, BMP[: chance.choice([None, chance.randrange(len(BMP))])], length=len(BMP)):
            pass
    wait_until_nothing_is_held(server_url)
