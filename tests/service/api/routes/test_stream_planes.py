"""Raw planes on the websocket, and JPEGs that stay in planes."""

import io

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import YuvFrame
from dynnorm_service.capacity.adapter import BudgetedAdapter
from tests.service.api.talk import dark_frame, decoded, open_stream, outline

PLANES = {"pixel_format": "nv12", "shape": [48, 64]}
NV12 = dark_frame(shape=(48, 64)).tobytes() + bytes([128]) * (24 * 64)


def jpeg(pixels=None, orientation=None, **options):
    file, exif = io.BytesIO(), Image.Exif()
    exif.update({271: "Maker", 274: orientation or 1})
    Image.fromarray(dark_frame() if pixels is None else pixels).save(file, "JPEG", quality=90, exif=exif, **options)
    return file.getvalue()


@pytest.fixture
def in_planes(monkeypatch):
    """For each frame, whether the engine got planes."""
    seen, process = [], BudgetedAdapter.process

    def noting(adapter, image, *rest):
        seen.append(isinstance(image, YuvFrame))
        return process(adapter, image, *rest)

    monkeypatch.setattr(BudgetedAdapter, "process", noting)
    return seen


def answer(server_url, data, query=""):
    with open_stream(server_url, f"delivery=every{query}") as talk:
        talk.socket.send(data)
        return talk.hear()


@pytest.mark.parametrize("settings", ["", "&mode=paper", "&input_range=16,60"])
def test_the_reply_to_planes_is_of_the_same_kind(server_url, settings):
    with open_stream(server_url, f"delivery=every{settings}") as talk:
        talk.say("frame", **PLANES)
        talk.socket.send(NV12)
        reply = talk.hear()
    assert talk.first["pixel_formats"] == ["nv12", "i420"]
    assert reply.items() >= (PLANES | {"matrix": "bt709", "full_range": False}).items()
    assert len(reply["data"]) == len(NV12)
    assert sum(reply["data"][: 48 * 64]) > 1.3 * sum(NV12[: 48 * 64])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"pixel_format": "yuyv"}, "pixel_format"),
        ({"shape": None}, "shape"),
        ({"shape": [48, 64, 3]}, "[H, W]"),
        ({"shape": [47, 64]}, "even"),
        ({"shape": [72, 64]}, "bytes"),
        ({"dtype": "uint16"}, "uint8"),
        ({"matrix": "srgb"}, "matrix"),
        ({"full_range": "yes"}, "full_range"),
        ({"pixel_format": None, "dtype": "uint8", "matrix": "bt709"}, "pixel_format"),
    ],
)
def test_a_wrong_header_is_named_and_the_stream_goes_on(server_url, change, named):
    with open_stream(server_url) as talk:
        for header in (PLANES | change, PLANES):
            talk.say("frame", **header)
            talk.socket.send(NV12)
        answers = talk.end()
    assert outline(answers) == [("invalid_message", 0), ("frame", 1)]
    assert named in answers[0]["detail"]


def test_a_jpeg_in_planes_looks_as_through_rgb_and_keeps_its_metadata(server_url, http, in_planes):
    data = jpeg(dark_frame(shape=(50, 70, 3)) + np.uint8([14, 6, 0]), icc_profile=b"profile")
    ours, theirs = answer(server_url, data)["data"], http.post("/v1/adapt", content=data).content
    assert in_planes == [True, False]
    assert decoded(ours).mean((0, 1)) == pytest.approx(decoded(theirs).mean((0, 1)), rel=0.08)
    untouched = answer(server_url, data, "&strength=0")["data"]
    assert decoded(untouched).mean((0, 1)) == pytest.approx(decoded(data).mean((0, 1)), abs=0.7)
    picture = Image.open(io.BytesIO(ours))
    assert (picture.size, picture.info["icc_profile"], picture.getexif()[271]) == ((70, 50), b"profile", "Maker")


@pytest.mark.parametrize(
    ("data", "query"),
    [
        (jpeg(orientation=6), ""),
        (jpeg(subsampling=0), ""),
        (jpeg(progressive=True), ""),
        (jpeg(comment=b"Metasoft MJPEG Codec"), ""),
        (jpeg(dark_frame(shape=(48, 64))), ""),
        (jpeg(dark_frame(shape=(47, 64, 3))), ""),
        *((jpeg(), query) for query in ("&quality=95", "&format=png", "&mode=detail", "&input_range=0,60")),
    ],
    ids=lambda value: value if isinstance(value, str) else "jpeg",
)
def test_any_other_jpeg_is_answered_as_a_single_picture_is(server_url, http, in_planes, data, query):
    assert answer(server_url, data, query)["data"] == http.post(f"/v1/adapt?{query[1:]}", content=data).content
    assert in_planes == [False, False]


def test_a_change_of_settings_changes_the_path(server_url, in_planes):
    with open_stream(server_url) as talk:
        for mode in ("natural", "paper", "natural"):
            talk.say("settings", settings={"mode": mode})
            talk.socket.send(jpeg())
        talk.end()
    assert in_planes == [True, False, True]


@pytest.mark.parametrize(
    "data", [jpeg()[:-200], jpeg()[:-2] + bytes(range(40)) + b"\xff\xd9"], ids=["cut", "extraneous"]
)
def test_a_damaged_jpeg_is_refused(server_url, data):
    assert answer(server_url, data)["code"] == "damaged_picture"


def test_a_jpeg_beyond_max_pixels_is_refused(small_server_url):
    assert answer(small_server_url, jpeg(dark_frame(shape=(80, 80, 3))))["code"] == "too_large"
