"""H.264 and HEVC on the websocket of a real server."""

import random
import threading
import time

import av
import httpx
import numpy as np
import pytest

from dynnorm_engine import Adapter
from dynnorm_service.media.pictures import decode_picture, encode_picture, in_srgb
from dynnorm_service.media.video.units import UnitDecoder
from dynnorm_service.streaming import decoding
from tests.programs import wait_until
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, decoded, encoded, open_stream, outline
from tests.service.streaming.coded import number_in, pictures_of, psnr, scene, send_unit, units

EVERY = "delivery=every&quality=95"
CODECS = pytest.mark.parametrize("codec", ["h264", "hevc"])


def exchange(url, coded, codec="h264", query=EVERY, *, one_by_one=False):
    """The answers, and the number of requests for a keyframe. A unit that is None is left out."""
    with open_stream(url, query) as talk:
        messages = []
        for seq, unit in enumerate(coded):
            if unit is not None:
                send_unit(talk, unit, codec, seq=seq, timestamp=seq / 30)
                while one_by_one and seq not in [message.get("seq") for message in messages]:
                    messages.append(talk.hear())
        messages += talk.end()
    answers = [message for message in messages if message["type"] != "keyframe"]
    return answers, len(messages) - len(answers)


@pytest.mark.parametrize(
    ("codec", "layout"), [("h264", "yuv420p"), ("h264", "yuvj420p"), ("h264", "yuv444p"), ("hevc", "yuv420p10le")]
)
def test_each_unit_is_answered_before_the_next_is_sent_with_the_engines_picture(server_url, codec, layout):
    frames, adapter, answers = scene(8), Adapter(), []
    with open_stream(server_url, EVERY) as talk:
        assert talk.first["codecs"] == ["h264", "hevc"]
        for unit in units(frames, codec, layout=layout):
            send_unit(talk, unit, codec)
            answers.append(talk.hear())
    assert [(answer["keyframe"], answer["metrics"]["warm"]) for answer in answers] == [(True, False)] + [
        (False, True)
    ] * 7
    for seq, picture in pictures_of(answers).items():
        assert number_in(picture) == seq
        assert psnr(picture, adapter.process(frames[seq], seq / 30).image) > 26
        assert picture[20:].mean() > 2 * frames[seq][20:].mean()


@pytest.mark.parametrize("kind", ["jpeg", "png", "odd", "grey", "float", "alpha", "nv12"])
def test_any_frame_can_be_answered_in_h264(server_url, kind):
    shape = {"odd": (49, 65, 3), "grey": (48, 64), "alpha": (48, 64, 4)}.get(kind, (48, 64, 3))
    frame = dark_frame(0, shape, "float32" if kind == "float" else "uint8")
    frame[..., 3:4] = 255 if kind == "alpha" else frame[..., 3:4]
    with open_stream(server_url, "format=h264&quality=90") as talk:
        if kind == "nv12":
            talk.say("frame", shape=[48, 64], pixel_format="nv12", full_range=True)
            talk.socket.send(frame[..., 1].tobytes() + bytes([128]) * (24 * 64))
        elif kind in ("jpeg", "png"):
            talk.socket.send(encoded(frame, kind))
        else:
            talk.send_raw(frame)
        answer = talk.hear()
    assert (answer.get("shape"), answer.get("warnings")) == ([49, 65] if kind == "odd" else None, None)
    [picture] = pictures_of([answer]).values()
    assert picture.shape == ((50, 66, 3) if kind == "odd" else (48, 64, 3))
    assert picture.mean() > 50


def test_coded_frames_can_be_answered_as_pictures_and_mixed_with_them(server_url):
    frames = scene(3)
    answers, _ = exchange(server_url, units(frames), query="delivery=every&format=jpeg")
    assert [number_in(decoded(answer["data"])) for answer in answers] == [0, 1, 2]
    with open_stream(server_url) as talk:
        for unit, frame in zip(units(frames), frames, strict=True):
            send_unit(talk, unit)
            talk.socket.send(encoded(frame, "JPEG"))
        assert [answer.get("codec") for answer in talk.end()] == ["h264", None] * 3


@CODECS
def test_under_latest_only_adapting_is_skipped(server_url, gate, monkeypatch, codec):
    monkeypatch.setattr(decoding, "BEHIND_SECONDS", 600)
    coded, answers = units(scene(30), codec, keyframes=100), []
    with open_stream(server_url, "quality=95") as talk:
        send_unit(talk, coded[0], codec)
        assert gate.reached.wait(TIMEOUT_SECONDS)
        for unit in coded[1:]:
            send_unit(talk, unit, codec)
        answers = [talk.hear() for _ in coded[2:]]
        gate.open.set()
        answers += talk.end()
    assert sorted(outline(answers)) == [("dropped", seq) for seq in range(1, 29)] + [("frame", 0), ("frame", 29)]
    assert [number_in(picture) for picture in pictures_of(answers).values()] == [0, 29]


@pytest.mark.parametrize("has_keyframe", [False, True])
def test_decoding_that_falls_behind_skips_to_a_keyframe_and_asks_for_one(server_url, monkeypatch, has_keyframe):
    held, decode, seen = threading.Event(), UnitDecoder.decode, []
    monkeypatch.setattr(decoding, "BEHIND_SECONDS", 0.3)
    monkeypatch.setattr(UnitDecoder, "decode", lambda *call: seen.append(1) or (held.wait(30) and decode(*call)))
    coded, count = units(scene(21)), 12 if has_keyframe else 8
    with open_stream(server_url, "quality=95") as talk:
        send_unit(talk, coded[0])
        wait_until(lambda: seen, "the first unit")
        for unit in coded[1:count]:
            send_unit(talk, unit)
        threading.Timer(0.8, held.set).start()
        messages = [talk.hear() for _ in range(count + (not has_keyframe))]
        monkeypatch.setattr(decoding, "BEHIND_SECONDS", 600)
        for unit in coded[count:11]:
            send_unit(talk, unit)
            messages.append(talk.hear())
            messages += [talk.hear()] if messages[-1]["type"] == "keyframe" else []
    assert any(message["type"] == "keyframe" for message in messages) != has_keyframe
    assert sorted(message["seq"] for message in messages if "behind" in message.get("reason", "")) == list(range(1, 10))
    last = 11 if has_keyframe else 10
    assert number_in(pictures_of(messages)[last]) == last
    assert len(seen) == last - 8


def damaged(unit, kind, rng):
    at = rng.randrange(1, len(unit))
    return {
        "drop": None,
        "cut": unit[:at],
        "corrupt": unit[:at] + rng.randbytes(8) + unit[at + 8 :],
        "noise": b"\0\0\1" + rng.randbytes(200),
        "empty": b"",
    }[kind]


@CODECS
@pytest.mark.parametrize("delivery", ["every", "latest", "burst"])
@pytest.mark.parametrize("seed", range(5))
def test_lost_and_damaged_units_get_one_answer_each_and_the_next_keyframe_is_clean(server_url, codec, delivery, seed):
    rng, frames = random.Random(seed), scene(40)
    coded = units(frames, codec)
    clean = pictures_of(exchange(server_url, coded, codec)[0])
    for index in rng.sample(range(30), 6):
        coded[index] = damaged(coded[index], rng.choice(["drop", "cut", "corrupt", "noise", "empty"]), rng)
    query = EVERY if delivery == "every" else "quality=95"
    answers, requests = exchange(server_url, coded, codec, query, one_by_one=delivery == "latest")
    assert sorted(answer["seq"] for answer in answers) == [seq for seq, unit in enumerate(coded) if unit is not None]
    assert {answer["code"] for answer in answers if answer["type"] == "error"} <= {
        "damaged_picture",
        "too_large",
        "unsupported_format",
    }
    assert not any(answer["type"] == "error" for answer in answers if answer["seq"] >= 30)
    pictures = pictures_of(answers)
    assert number_in(pictures[39]) == 39
    if delivery != "burst":  # There it is chance which frames the exposure follows.
        assert requests >= 1
        assert min(psnr(pictures[seq], clean[seq]) for seq in range(30, 40)) > 28


@CODECS
@pytest.mark.parametrize("fault", ["late start", "missing", "cut"])
def test_no_frame_is_shown_between_a_fault_and_the_next_keyframe(server_url, codec, fault):
    coded = units(scene(12), codec)
    coded[:5] = {"late start": [None] * 5, "missing": [*coded[:4], None], "cut": [*coded[:4], coded[4][:7]]}[fault]
    answers, requests = exchange(server_url, coded, codec)
    assert outline(answers)[-7:] == [("damaged_picture", seq) for seq in range(5, 10)] + [("frame", 10), ("frame", 11)]
    assert "keyframe" in answers[-3]["detail"]
    assert requests >= 1


@CODECS
def test_b_frames_and_the_form_of_mp4_are_refused_by_name(server_url, codec):
    answers, _ = exchange(server_url, units(scene(6), codec, params="bframes=3:b-adapt=0:rc-lookahead=5"), codec)
    refusal = next(answer for answer in answers if answer["type"] == "error")
    assert (refusal["code"], "B-frames" in refusal["detail"], len(answers)) == ("unsupported_format", True, 6)
    [answer], _ = exchange(server_url, [b"\0\0\0\x09\x65" + bytes(8)], codec)
    assert "Annex B" in answer["detail"]


@pytest.mark.parametrize(
    ("codec", "params"),
    [
        ("h264", ""),
        ("h264", "sar=7/5:overscan=show:chromaloc=1:nal-hrd=vbr:vbv-maxrate=900:vbv-bufsize=900"),
        ("hevc", ""),
    ],
)
def test_a_stream_that_allows_for_b_frames_and_has_none_is_not_held_back(server_url, codec, params):
    params = f"bframes=3:rc-lookahead=5:open-gop=0:{params}"
    coded = units(scene(14), codec, only_p_frames=True, params=params)
    assert av.CodecContext.create(codec, "r").decode(av.Packet(coded[0])) == []
    answers, _ = exchange(server_url, coded, codec)
    assert [number_in(picture) for picture in pictures_of(answers).values()] == list(range(14))


def test_a_change_of_size_or_codec_is_a_cold_start(server_url):
    with open_stream(server_url, EVERY) as talk:
        for codec, shape in (("h264", (120, 160)), ("h264", (90, 200)), ("hevc", (120, 160))):
            for unit in units(scene(2, shape), codec):
                send_unit(talk, unit, codec)
        answers = talk.end()
    assert [(answer["keyframe"], answer["metrics"]["warm"]) for answer in answers] == [(True, False), (False, True)] * 3
    assert [picture.shape[1] for picture in pictures_of(answers).values()] == [160, 160, 200, 200, 160, 160]


@CODECS
@pytest.mark.parametrize("limit", [{"max_pixels": 160 * 120}, {"max_pixels_in_flight": 600_000}])
def test_a_size_past_the_limits_is_refused_before_a_decoder_is_made(monkeypatch, codec, limit):
    large, small = units(scene(1, (720, 1280)), codec), units(scene(1), codec)
    seen, decode = [], UnitDecoder._decode
    monkeypatch.setattr(UnitDecoder, "_decode", lambda self, *call: seen.append(call[1]) or decode(self, *call))
    with running_server(**limit) as url:
        answers, _ = exchange(url, large + small, codec)
    assert (outline(answers), seen) == ([("too_large", 0), ("frame", 1)], small)
    assert next(iter(limit)) in answers[0]["detail"]


def test_the_codecs_count_against_the_budget_until_the_stream_ends():
    def held():
        lines = httpx.get(f"{url}/metrics", trust_env=False).text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith("dynnorm_pixels_in_flight"))

    [unit], used = units(frames := scene(1)), []
    with running_server() as url:
        for query, is_coded in (("format=jpeg", False), ("format=jpeg", True), ("format=h264", True)):
            with open_stream(url, query) as talk:
                send_unit(talk, unit) if is_coded else talk.socket.send(encoded(frames[0], "JPEG"))
                talk.hear()
                used.append(held())
            wait_until(lambda: held() == 0, "the release")
    assert np.diff(used).min() > 160 * 120


def test_a_refused_unit_holds_none_of_the_budget():
    parameter_sets = (unit := units(scene(1, (720, 1280)))[0])[: unit.index(b"\0\0\1\x06")]
    with running_server() as url, open_stream(url) as talk:
        send_unit(talk, parameter_sets)
        assert outline([talk.hear(), talk.hear()]) == [("keyframe", None), ("damaged_picture", 0)]
        assert "dynnorm_pixels_in_flight 0.0" in httpx.get(f"{url}/metrics", trust_env=False).text


def test_a_keyframe_that_finds_the_budget_held_by_an_idle_stream_is_refused_and_not_retried_to_the_end():
    [unit] = units(scene(1))
    with running_server(max_pixels_in_flight=450_000, slow_timeout=600) as url:
        with open_stream(url) as idle:
            send_unit(idle, unit)
            assert idle.hear()["type"] == "frame"
            assert outline(exchange(url, [unit])[0]) == [("busy", 0)]
        wait_until(lambda: outline(exchange(url, [unit])[0]) == [("frame", 0)], "room")


def test_a_stream_whose_units_wait_to_be_decoded_is_not_idle(monkeypatch):
    decode, pauses = UnitDecoder.decode, [1.0]
    monkeypatch.setattr(UnitDecoder, "decode", lambda *call: (pauses and time.sleep(pauses.pop())) or decode(*call))
    with running_server(idle_timeout=0.3) as url, open_stream(url) as talk:
        for unit in units(scene(4)):
            send_unit(talk, unit)
        assert outline([talk.hear() for _ in range(5)]) == [*(("frame", seq) for seq in range(4)), ("deadline", None)]


def test_parameter_sets_make_a_keyframe_only_of_an_i_frame(server_url):
    coded = units(scene(12), params="open-gop=1:bframes=0")
    parameter_sets = coded[0][: coded[0].index(b"\0\0\1\x06")]
    repeated = [coded[0], None, *(parameter_sets + unit for unit in coded[2:])]
    assert [kind for kind, _ in outline(exchange(server_url, repeated)[0])] == [
        "frame",
        *["damaged_picture"] * 8,
        *["frame"] * 2,
    ]


def test_a_damaged_keyframe_is_asked_for_again_at_once(server_url, monkeypatch):
    monkeypatch.setattr(decoding, "ASK_AGAIN_SECONDS", 600)
    key, other = units(scene(2))
    assert exchange(server_url, [other, other, key[:-40], other, key])[1] == 2


def test_a_keyframe_comes_when_it_is_asked_for_and_not_otherwise(server_url):
    with open_stream(server_url) as talk:
        for seq, unit in enumerate(units(scene(14))):
            if seq == 4:
                talk.say("keyframe")
            send_unit(talk, unit)
        answers = talk.end()
    assert [answer["seq"] for answer in answers if answer["keyframe"]] == [0, 4]
    assert number_in(pictures_of(answers[4:])[13]) == 13


@pytest.mark.parametrize("fps", [10, 30])
def test_the_bitrate_is_kept_at_the_real_frame_rate_and_changes_with_no_keyframe(server_url, fps):
    frames, keyframes = [dark_frame(seed, (120, 160, 3)) for seed in range(60)], 0
    with open_stream(server_url, f"delivery=every&format=h264&bitrate={10 * fps}&denoise=0") as talk:
        for part, bitrate in enumerate((10 * fps, 20 * fps, 5 * fps)):
            talk.say("encoding", bitrate=bitrate)
            assert talk.hear() == {"type": "encoding", "quality": None, "bitrate": bitrate, "max_size": None}
            answers = []
            for index, frame in enumerate(frames):
                talk.send_raw(frame, timestamp=(60 * part + index) / fps)
                answers.append(talk.hear())
            assert 8 * fps * np.mean([len(answer["data"]) for answer in answers[20:]]) == pytest.approx(
                1000 * bitrate, 0.2
            )
            keyframes += sum(answer["keyframe"] for answer in answers)
    # The encoder is opened for 30 frames a second, so at 10 these bitrates are beyond its reach.
    assert keyframes <= (1 if fps == 30 else 3)


@pytest.mark.parametrize("kind", ["h264", "jpeg", "raw", "i420"])
def test_quality_and_size_change_in_mid_stream_with_no_cold_start(server_url, kind):
    frames, answers = scene(8, (240, 320)), []
    changes = {2: {"max_size": 160}, 4: {"max_size": None}, 6: {"quality": 5}}
    with open_stream(server_url, "delivery=every&max_size=200") as talk:
        for seq, (frame, unit) in enumerate(zip(frames, units(frames), strict=True)):
            if seq in changes:
                talk.say("encoding", **changes[seq])
                assert changes[seq].items() <= talk.hear().items()
            if kind == "i420":
                talk.say("frame", shape=[240, 320], pixel_format="i420")
                talk.socket.send(av.VideoFrame.from_ndarray(frame, "rgb24").to_ndarray(format="yuv420p").tobytes())
            elif kind == "raw":
                talk.send_raw(frame)
            else:
                send_unit(talk, unit) if kind == "h264" else talk.socket.send(encoded(frame, "JPEG"))
            answers.append(talk.hear())
    if kind in ("raw", "i420"):
        shapes = [tuple(answer["shape"][:2]) for answer in answers]
    else:
        pictures = pictures_of(answers).values() if kind == "h264" else [decoded(each["data"]) for each in answers]
        shapes = [picture.shape[:2] for picture in pictures]
        assert 2 * len(answers[6]["data"]) < len(answers[4]["data"])
    assert shapes == [(150, 200)] * 2 + [(120, 160)] * 2 + [(240, 320)] * 4
    assert [answer["metrics"]["warm"] for answer in answers] == [False] + [True] * 7
    gains = [answer["metrics"]["mean_gain"] for answer in answers]
    assert gains == pytest.approx([gains[0]] * 8, rel=0.1)


@pytest.mark.parametrize("change", [{"quality": 0}, {"bitrate": "fast", "quality": 9}, {"format": "png"}])
def test_a_wrong_change_of_encoding_changes_nothing(server_url, change):
    with open_stream(server_url, "quality=50") as talk:
        talk.say("encoding", **change)
        talk.say("encoding")
        refusal, answer = talk.end()
    assert (refusal["code"], answer["quality"]) == ("invalid_settings", 50)


def test_h264_is_no_format_of_a_single_picture_and_a_unit_has_no_shape(http, server_url):
    assert http.post("/v1/adapt?format=h264", content=encoded(dark_frame())).json()["code"] == "invalid_settings"
    with open_stream(server_url) as talk:
        send_unit(talk, b"", shape=[2, 2], dtype="uint8")
        send_unit(talk, b"", "vp9")
        assert outline(talk.end()) == [("invalid_message", 0), ("invalid_message", 1)]


def test_a_reply_in_another_format_keeps_the_meaning_of_its_colours(server_url):
    red = np.full((48, 64, 3), (120, 48, 32), np.uint8)
    [answer], _ = exchange(server_url, units([red], params="colorprim=bt2020"), query="format=png&strength=0")
    picture = decode_picture(answer["data"])
    assert in_srgb(picture).pixels[9, 9] == pytest.approx((148, 28, 24), abs=6)
    with open_stream(server_url, "format=h264&strength=0") as talk:
        talk.socket.send(encode_picture(picture, "jpeg").data)
        [shown] = pictures_of([talk.hear()]).values()
    assert shown[9, 9] == pytest.approx((148, 28, 24), abs=8)
