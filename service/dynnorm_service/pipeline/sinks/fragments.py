"""Live video as fragmented MP4 in memory, in pieces that a viewer can join at."""

import io
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import av

from .packets import MP4_FRAGMENTS, CodedPacket, LiveMuxer

# Fragments of at least 0.1 s. Neither track waits for the other, since a camera's audio may lag by a second.
OPTIONS = MP4_FRAGMENTS | {"frag_duration": "100000", "flush_packets": "1", "max_interleave_delta": "1"}
BOX_HEADER_BYTES = 8
VIDEO_TRACK_ID = 1


class Fragment(NamedTuple):
    header: bytes
    """What a viewer needs before its first fragment: the boxes `ftyp` and `moov`."""
    data: bytes
    starts_at_keyframe: bool


class FragmentMuxer:
    def __init__(self, keyframe: CodedPacket) -> None:
        self._written = _Buffer()
        self._muxer = LiveMuxer(av.open(self._written, "w", format="mp4", container_options=dict(OPTIONS)), keyframe)
        self._header = self._moof = b""
        # For each frame that is still in the muxer, whether it is a keyframe.
        self._keyframes: deque[bool] = deque()

    def write(self, packet: CodedPacket) -> list[Fragment]:
        """The fragments that this packet has completed."""
        if packet.is_video:
            self._keyframes.append(packet.is_keyframe)
        self._muxer.write(packet)
        fragments = []
        for name, box in _boxes(self._written.data):
            del self._written.data[: len(box)]
            if name == b"moof":
                self._moof = box
            elif name == b"mdat":
                keyframes = [self._keyframes.popleft() for _ in range(_count_frames(self._moof))]
                fragments.append(Fragment(self._header, self._moof + box, keyframes[:1] == [True]))
            else:
                self._header += box
        return fragments

    def close(self) -> None:
        self._muxer.close()


class _Buffer:
    """A file that cannot seek."""

    def __init__(self) -> None:
        self.data = bytearray()

    def write(self, data: bytes) -> int:
        self.data += data
        return len(data)


def _boxes(data: bytes | bytearray) -> Iterator[tuple[bytes, bytes]]:
    """The name and all bytes of each whole box."""
    stream = io.BytesIO(data)
    while len(head := stream.read(BOX_HEADER_BYTES)) == BOX_HEADER_BYTES:
        size = int.from_bytes(head[:4])
        if len(box := head + stream.read(size - BOX_HEADER_BYTES)) < size:
            return
        yield head[4:], box


def _count_frames(moof: bytes) -> int:
    """In `tfhd` the first field is the track's id, and in `trun` the number of samples."""
    frames = 0
    for name, traf in _boxes(moof[BOX_HEADER_BYTES:]):
        if name == b"traf":
            fields = [(kind, int.from_bytes(box[12:16])) for kind, box in _boxes(traf[BOX_HEADER_BYTES:])]
            if (b"tfhd", VIDEO_TRACK_ID) in fields:
                frames += sum(samples for kind, samples in fields if kind == b"trun")
    return frames
