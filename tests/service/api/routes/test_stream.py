from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedError

from dynnorm_engine import Adapter, Settings
from tests.service.api.talk import dark_frame, decoded, encoded, open_stream, outline

PNG = encoded(dark_frame())
TIMESTAMPS = [0, 0.04, 0.05, 0.2, 0.233, 0.3]


def assert_stream_equals_local_adapter(talk, frames, settings):
    adapter = Adapter(settings)
    for frame, timestamp in zip(frames, TIMESTAMPS, strict=True):
        talk.send_raw(frame, timestamp=timestamp)
        answer, expected = talk.hear(), adapter.process(frame, timestamp)
        assert (answer["shape"], answer["dtype"]) == (list(frame.shape), frame.dtype.name)
        assert answer["data"] == expected.image.tobytes()
        assert answer["metrics"] | {"engine_ms": 0} == expected.metrics.model_dump() | {"engine_ms": 0}


def test_ready_tells_the_settings_and_limits(server_url, http):
    limits = http.get("/v1/info").json()["limits"]
    with open_stream(server_url, "strength=0.5") as talk:
        assert talk.first == {
            "type": "ready",
            "pixel_formats": ["nv12", "i420"],
            "codecs": ["h264", "hevc"],
            "settings": Settings(strength=0.5).model_dump(mode="json"),
            "limits": {name: limits[name] for name in ("max_upload_bytes", "max_pixels", "max_in_flight")},
        }


def test_deflate_is_declined(server_url):
    with open_stream(server_url) as talk:
        assert "deflate" in talk.socket.request.headers["Sec-WebSocket-Extensions"]
        assert "Sec-WebSocket-Extensions" not in talk.socket.response.headers


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("shape", [(37, 53), (37, 53, 1), (37, 53, 3), (37, 53, 4)])
def test_raw_frames_equal_a_local_adapters_bit_for_bit(server_url, shape, dtype):
    with open_stream(server_url) as talk:
        assert_stream_equals_local_adapter(talk, [dark_frame(seed, shape, dtype) for seed in range(6)], Settings())


def test_streams_at_once_do_not_affect_each_other(server_url):
    with (
        open_stream(server_url, "delivery=every&strength=0.6") as dim,
        open_stream(server_url, "delivery=latest&brightness=1") as bright,
        ThreadPoolExecutor() as threads,
    ):
        frames = [dark_frame(seed) for seed in range(6)]
        others = [frame[:, ::-1] * 2 for frame in frames]
        runs = [
            threads.submit(assert_stream_equals_local_adapter, dim, frames, Settings(strength=0.6)),
            threads.submit(assert_stream_equals_local_adapter, bright, others, Settings(brightness=1)),
        ]
        for run in runs:
            run.result()


def test_raw_4k_frame_passes(server_url):
    frame = np.tile(dark_frame(), (45, 60, 1))
    with open_stream(server_url) as talk:
        talk.send_raw(frame)
        assert talk.hear()["pixels"].shape == (2160, 3840, 3)


@pytest.mark.parametrize(("query", "media_type"), [("", "image/jpeg"), ("format=png", "image/png")])
def test_bare_picture_comes_back_brighter(server_url, query, media_type):
    with open_stream(server_url, query) as talk:
        talk.socket.send(encoded(dark_frame(), "JPEG"))
        answer = talk.hear()
    assert (answer["seq"], answer["media_type"]) == (0, media_type)
    assert decoded(answer["data"]).mean() > 1.5 * dark_frame().mean()


def test_settings_hold_only_for_frames_sent_after_them(server_url, gate):
    with open_stream(server_url, "delivery=every&brightness=1") as talk:
        talk.send_raw(dark_frame())
        talk.send_raw(dark_frame())
        talk.say("settings", settings={"strength": 0})
        talk.send_raw(dark_frame())
        gate.open.set()
        _, before, reply, after = talk.end()
    assert reply["settings"] == Settings(brightness=1, strength=0).model_dump(mode="json")
    assert not np.array_equal(before["pixels"], dark_frame())
    np.testing.assert_array_equal(after["pixels"], dark_frame())


def test_reset_makes_the_next_frame_cold(server_url):
    with open_stream(server_url) as talk:
        for _ in range(2):
            talk.socket.send(PNG)
            talk.socket.send(PNG)
            talk.say("reset")
        assert [answer["metrics"]["warm"] for answer in talk.end()] == [False, True, False, True]


@pytest.mark.parametrize(
    ("messages", "code", "seq"),
    [
        ([PNG[:200]], "damaged_picture", 1),
        ([b"Dear diary, this is no picture."], "unsupported_format", 1),
        (['{"type": "settings", "settings": {"strength": 7}}'], "invalid_settings", None),
        (['{"type": "settings", "settings": {"strenght": null}}'], "invalid_settings", None),
        (["{"], "invalid_message", None),
        (["[" * 50_000], "invalid_message", None),
        (["[" * 500_000], "invalid_message", None),
        (['{"type": "dance"}'], "invalid_message", None),
        (['{"type": "frame", "seq": 9, "timestamp": NaN}', PNG], "invalid_message", 9),
        (['{"type": "frame", "shape": [2, 2], "dtype": "int64"}', bytes(32)], "invalid_message", 1),
        (['{"type": "frame", "shape": [2, 2], "dtype": "uint8"}', bytes(5)], "invalid_message", 1),
        (['{"type": "frame", "shape": [60000, 60000], "dtype": "uint8"}', bytes(5)], "too_large", 1),
    ],
)
def test_bad_input_gets_one_error_and_the_stream_goes_on_warm(server_url, messages, code, seq):
    with open_stream(server_url) as talk:
        for message in [PNG, *messages]:
            talk.socket.send(message)
        talk.send_raw(dark_frame(), seq=20, timestamp=0.1)
        answers = talk.end()
    assert outline(answers) == [("frame", 0), (code, seq), ("frame", 20)]
    assert answers[-1]["metrics"]["warm"]


@pytest.mark.parametrize("query", ["strength=7", "delivery=some", "fps=0", "key=1"])
def test_wrong_query_is_named_and_closes_with_1008(server_url, query):
    with open_stream(server_url, query) as talk, pytest.raises(ConnectionClosedError) as closed:
        talk.hear()
    assert outline([talk.first]) == [("invalid_settings", None)]
    assert query.partition("=")[0] in talk.first["detail"]
    assert closed.value.rcvd.code == 1008


@pytest.mark.parametrize("size", [20_001, 30_000_000])
def test_message_past_the_limit_closes_with_1009(small_server_url, size):
    with open_stream(small_server_url) as talk:
        talk.socket.send(bytes(size))
        with pytest.raises(ConnectionClosedError) as closed:
            talk.hear()
    assert closed.value.rcvd.code == 1009
