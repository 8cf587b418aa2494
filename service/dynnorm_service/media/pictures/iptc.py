"""IPTC records, to and from the Photoshop image resources in which JPEG and PNG hold them."""

import struct

_RESOURCE, _IPTC_ID = b"8BIM", b"\x04\x04"


def from_resources(resources: bytes) -> bytes | None:
    at = 0
    while resources.startswith(_RESOURCE, at) and at + 12 <= len(resources):
        # The name and the content are each padded to an even length.
        start = at + 6 + (resources[at + 6] + 2) // 2 * 2 + 4
        length = int.from_bytes(resources[start - 4 : start])
        if resources[at + 4 : at + 6] == _IPTC_ID:
            return resources[start : start + length] or None
        at = start + length + length % 2
    return None


def as_resources(records: bytes) -> bytes:
    return _RESOURCE + _IPTC_ID + struct.pack(">2xI", len(records)) + records + bytes(len(records) % 2)
