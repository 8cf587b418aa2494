import random
from contextlib import suppress

import pytest

from dynnorm_client._annexb import SPS_TYPE, nal_units
from dynnorm_service.media.video.parameter_sets import read_sps
from tests.service.streaming.coded import scene, units

KINDS = [
    ("h264", "yuv420p", "ref=1:cabac=0:8x8dct=0:weightp=0", 1.5, 1),
    ("h264", "yuv422p10le", "ref=5:cqm=jvt", 4, 5),
    ("h264", "yuv444p", "ref=2:bframes=1:b-pyramid=none:rc-lookahead=2", 3, 2),
    ("h264", "gray", "ref=3", 1.5, 3),
    ("hevc", "yuv420p", "ref=3", 1.5, 3),
    ("hevc", "yuv444p12le", "ref=1:bframes=3:rc-lookahead=5:temporal-layers=2", 6, 4),
]


def sps_of(codec, layout="yuv420p", params=""):
    unit = units(scene(1, (90, 170)), codec, layout=layout, params=params)[0]
    return next(nal for kind, nal in nal_units(unit, codec) if kind == SPS_TYPE[codec])


@pytest.mark.parametrize(("codec", "layout", "params", "pixel_bytes", "references"), KINDS)
def test_size_depth_and_references_are_those_that_were_encoded(codec, layout, params, pixel_bytes, references):
    sps = read_sps(sps_of(codec, layout, params), codec)
    assert (sps.width, sps.height, sps.coded_width, sps.coded_height, sps.pixel_bytes) == (
        170,
        90,
        176,
        96,
        pixel_bytes,
    )
    assert references <= sps.references <= references + 1


@pytest.mark.parametrize("codec", SPS_TYPE)
def test_damaged_bytes_give_a_size_or_a_value_error(codec):
    rng, whole, read = random.Random(0), bytes(sps_of(codec)), []
    for _ in range(2000):
        at = rng.randrange(len(whole))
        with suppress(ValueError):
            read.append(read_sps(memoryview(whole[:at] + rng.randbytes(2) + whole[at + 2 : rng.randrange(99)]), codec))
    assert 100 < len(read) < 2000
    assert all(0 < sps.width <= sps.coded_width and 0 < sps.height <= sps.coded_height for sps in read)
