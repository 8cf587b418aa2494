"""The NAL units of an H.264 or HEVC access unit in Annex B."""

from collections.abc import Iterator

from ._wire import Codec

START_CODE = b"\x00\x00\x01"
SPS_TYPE = {"h264": 7, "hevc": 33}
SLICE_TYPES = {"h264": range(1, 6), "hevc": range(32)}
# IDR; in HEVC also BLA and CRA.
KEYFRAME_TYPES = {"h264": range(5, 6), "hevc": range(16, 22)}


def nal_units(data: bytes, codec: Codec) -> Iterator[tuple[int, memoryview]]:
    """The type of each, and its bytes from its header on."""
    start = data.find(START_CODE)
    while 0 <= start < len(data) - len(START_CODE):
        first = start + len(START_CODE)
        start = data.find(START_CODE, first)
        kind = data[first] & 0x1F if codec == "h264" else data[first] >> 1 & 0x3F
        yield kind, memoryview(data)[first : start if start >= 0 else None]


def is_keyframe(data: bytes, codec: Codec) -> bool:
    """Whether decoding can start here. Some cameras send no IDR, but an I-frame with its parameter sets."""
    has_sps = False
    for kind, nal in nal_units(data, codec):
        if kind in SLICE_TYPES[codec]:
            return kind in KEYFRAME_TYPES[codec] or (has_sps and codec == "h264" and _begins_intra_frame(nal))
        has_sps |= kind == SPS_TYPE[codec]
    return False


def _begins_intra_frame(nal: memoryview) -> bool:
    """In Exp-Golomb codes: an H.264 slice's first macroblock is 0, and its type is 7 or 2."""
    return len(nal) > 1 and (nal[1] == 0b1_0001000 or nal[1] >> 4 == 0b1_011)
