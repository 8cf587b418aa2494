"""Whatever happens to a picture on its way, it gets one answer, and that is never `internal`."""

import random

import pytest

from dynnorm_service.media.pictures import WRITABLE, Picture, encode_picture
from tests.service.api.talk import dark_frame, open_stream, outline
from tests.service.api.watch import post, wait_until_nothing_is_held

ANSWERS = {"frame", "damaged_picture", "unsupported_format", "too_large"}


def damaged(data, chance):
    # Half of the damage goes to the header, where a byte decides most.
    at = chance.randrange(chance.choice([64, len(data)]))
    noise = chance.randbytes(chance.choice([1, 1, 4, 32]))
    cut, overwritten = data[:at], data[:at] + noise + data[at + len(noise) :]
    return chance.choice([cut, overwritten, overwritten, cut + noise + data[at:], cut + data[at + len(noise) :]])


@pytest.mark.parametrize("format", WRITABLE)
def test_cut_and_corrupt_pictures_get_one_answer_each(small_server_url, format):
    chance = random.Random(format)
    whole = encode_picture(Picture(dark_frame(), "png"), format).data
    pictures = [*(damaged(whole, chance) for _ in range(60)), whole]
    with open_stream(small_server_url, "delivery=every&format=png") as talk:
        for picture in pictures:
            talk.socket.send(picture)
        kinds, seqs = zip(*outline(talk.end()), strict=True)
    assert seqs == tuple(range(len(pictures)))
    assert {"frame", "damaged_picture"} <= set(kinds) <= ANSWERS
    assert kinds[-1] == "frame"
    for picture, kind in zip(pictures[:5], kinds, strict=False):
        response = post(small_server_url, picture, "format=png")
        assert ("frame" if response.is_success else response.json()["code"]) == kind
    wait_until_nothing_is_held(small_server_url)
