"""A camera's or a demuxer's packets, as the access units in Annex B that a server takes."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, get_args

from ._annexb import SPS_TYPE, START_CODE, is_keyframe, nal_units
from ._errors import InputError
from ._wire import Codec

LONG_START_CODE = b"\x00" + START_CODE
# In an avcC and an hvcC record (ISO/IEC 14496-15), the byte whose low bits give the size of a NAL unit's length.
LENGTH_SIZE_AT = {"h264": 4, "hevc": 21}


@dataclass(frozen=True, eq=False)
class VideoPacket:
    """One frame of "h264" or "hevc" with no B-frames, to be sent without decoding it.

    `data` is an access unit in Annex B. `extradata` holds the parameter sets, for keyframes that lack them. If it is an
    MP4's avcC or hvcC record, `data` is in that file's length-prefixed form.
    """

    data: bytes = field(repr=False)
    codec: Codec
    extradata: bytes = field(default=b"", repr=False)


def is_pyav_packet(item: object) -> bool:
    """PyAV is not imported for this: a caller who has one of its packets has done so."""
    return isinstance(item, getattr(sys.modules.get("av"), "Packet", ()))


def from_pyav(packet: Any) -> tuple[VideoPacket, float | None]:
    """A demuxer's packet, and its time in seconds if it has one."""
    context = getattr(packet.stream, "codec_context", None)
    if context is None:
        detail = 'This packet belongs to no video stream. Send VideoPacket(bytes(packet), "h264"), or "hevc".'
        raise InputError(detail, code="unsupported_format")
    seconds = None if packet.pts is None or not packet.time_base else float(packet.pts * packet.time_base)
    return VideoPacket(bytes(packet), context.codec.canonical_name, context.extradata or b""), seconds


def access_unit(packet: VideoPacket) -> bytes:
    """The packet in Annex B, with the parameter sets if it is a keyframe."""
    codec = packet.codec
    if codec not in get_args(Codec):
        detail = f'Packets must be h264 or hevc; got {codec!r:.40}. Decode other video, and use format="h264".'
        raise InputError(detail, code="unsupported_format")
    try:
        data, parameter_sets = bytes(memoryview(packet.data)), bytes(memoryview(packet.extradata))
    except TypeError:
        raise InputError("A VideoPacket's data and extradata are bytes.", code="invalid_message") from None
    if parameter_sets.startswith(b"\x01"):
        try:
            data = b"".join(_length_prefixed(data, (parameter_sets[LENGTH_SIZE_AT[codec]] & 3) + 1))
            parameter_sets = b"".join(_recorded_parameter_sets(parameter_sets, codec))
        except IndexError:
            detail = "The packet or its extradata is cut short, or is not in MP4's length-prefixed form."
            raise InputError(detail, code="damaged_picture") from None
    if data and not data.startswith((START_CODE, LONG_START_CODE)):
        detail = "The packet has no Annex B start code. If it comes from an MP4, give its stream's extradata too."
        raise InputError(detail, code="damaged_picture")
    lacks_sps = is_keyframe(data, codec) and all(kind != SPS_TYPE[codec] for kind, _ in nal_units(data, codec))
    return parameter_sets + data if lacks_sps else data


def _length_prefixed(data: bytes, length_size: int) -> Iterator[bytes]:
    at = 0
    while at < len(data):
        unit, at = _read_unit(data, at, length_size)
        yield unit


def _recorded_parameter_sets(record: bytes, codec: Codec) -> Iterator[bytes]:
    """avcC has an array of SPS and one of PPS. hvcC has a number of arrays, each with its type and its length."""
    at = LENGTH_SIZE_AT[codec] + 1
    arrays, at = (2, at) if codec == "h264" else (record[at], at + 1)
    for array in range(arrays):
        if codec == "h264":
            count, at = record[at] & (0xFF if array else 0x1F), at + 1
        else:
            count, at = record[at + 1] << 8 | record[at + 2], at + 3
        for _ in range(count):
            unit, at = _read_unit(record, at, 2)
            yield unit


def _read_unit(data: bytes, at: int, length_size: int) -> tuple[bytes, int]:
    """The NAL unit whose length is at `at`, behind a start code, and where it ends."""
    start = at + length_size
    end = start + int.from_bytes(data[at:start])
    if end > len(data):
        raise IndexError
    return LONG_START_CODE + data[start:end], end
