import json

import numpy as np
import pytest

from dynnorm_client import _wire as wire
from dynnorm_client._raw_pixels import pack_pixels, unpack_pixels
from tests.client.frames import dark_frame


@pytest.mark.parametrize(
    "message",
    [
        wire.Auth(key="k"),
        wire.FrameHeader(),
        wire.FrameHeader(seq=7, timestamp=0.1 + 0.2, shape=(2, 3, 4), dtype="uint16"),
        wire.ChangeSettings(settings={"steps": None}),
        wire.Reset(),
        wire.End(),
    ],
)
def test_client_messages_survive_the_wire(message):
    assert wire.parse_client_message(message.to_json()) == message


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        *(({"seq": seq}, "seq") for seq in (-1, 2**53, True, "1", 1.5)),
        *(({"timestamp": timestamp}, "timestamp") for timestamp in (float("nan"), float("inf"), "1", True, 10**400)),
        *(({"shape": shape, "dtype": "uint8"}, "shape") for shape in ([4], [0, 4], [4, 4, 2], [4, "4"], [2**40, 1], 4)),
        ({"shape": [4, 4], "dtype": "int8"}, "dtype"),
        ({"shape": [4, 4]}, "both"),
        ({"dtype": "uint8"}, "both"),
    ],
)
def test_a_bad_header_is_refused_by_name_and_keeps_a_valid_seq(fields, named):
    with pytest.raises(wire.InvalidMessageError, match=named) as caught:
        wire.parse_client_message(json.dumps({"type": "frame", "seq": 5, **fields}))
    assert (caught.value.is_frame_header, caught.value.seq) == (True, None if "seq" in fields else 5)


@pytest.mark.parametrize("text", ["", "{", "[]", "{}", '{"type": []}', '{"type": "x"}', "[" * 5000, "9" * 5000])
def test_text_that_is_no_message_is_refused(text):
    with pytest.raises(wire.InvalidMessageError) as caught:
        wire.parse_client_message(text)
    assert not caught.value.is_frame_header


def test_an_error_about_no_frame_says_so_with_null():
    assert json.loads(wire.ErrorReply(code="busy", detail="Full.").to_json())["seq"] is None


def test_contiguous_pixels_are_not_copied():
    frame = dark_frame(dtype=np.uint16)
    shape, dtype, data = pack_pixels(frame)
    assert np.shares_memory(unpack_pixels(data, shape, dtype), frame)


def test_pixels_travel_little_endian_in_c_order():
    assert bytes(pack_pixels(np.array([[1, 2], [3, 4]], ">u2").T)[2]) == b"\1\0\3\0\2\0\4\0"


def test_a_shape_that_does_not_match_its_bytes_is_refused():
    with pytest.raises(wire.InvalidMessageError, match="takes 32 bytes, but 16"):
        unpack_pixels(bytes(16), (4, 4), "uint16")
