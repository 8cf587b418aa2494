"""Whether a file ends where it should. FFmpeg reports neither a cut between two packets nor a second recording."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from .boxes import boxes
from .pipes import PipeIn, head_of, reopened

CUT_SHORT = "it is cut short"
HAS_MORE = "another recording follows its end"
TS_PACKET_BYTES = (188, 192, 204)
# A whole file's stated length exceeds its last timestamp by about a frame or a packet of audio.
LENGTH_SLACK_SECONDS = 0.1
# What may follow the last frame: a closing boundary, or a tag that ends the sequence.
TRAILER_BYTES = 1024
# An AVI that was written to a pipe states at least this many frames.
UNKNOWN_FRAMES = 2**30
ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
ASF_HEADER_BYTES = 2**16


@dataclass
class Progress:
    """How far the packets have come."""

    seconds: Fraction = Fraction(0)
    longest_step: Fraction = Fraction(0)
    last_start: int = 0
    last_byte: int = 0

    def add(self, packet: "av.Packet[Any]") -> None:
        if packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * packet.time_base
            if self.seconds:
                self.longest_step = max(self.longest_step, end - self.seconds)
            self.seconds = max(self.seconds, end)
        if packet.pos is not None:
            self.last_start, self.last_byte = packet.pos, packet.pos + packet.size


def find_fault(source: Path | PipeIn, container: InputContainer, format: str, read: Progress) -> str | None:
    """Call it once the packets have ended."""
    size, video = size_of(source, container), container.streams.video[0]
    end, unread = read.seconds + read.longest_step + LENGTH_SLACK_SECONDS, size - read.last_byte
    match format:
        case "mov":
            with reopened(source) as file:
                if sum(box.kind == b"moov" for box in boxes(file)) > 1:
                    return HAS_MORE
            tracks = (video, *container.streams.audio)
            is_cut = any(entry.pos + entry.size > size for track in tracks for entry in track.index_entries)
        case "asf":
            stated = _stated_asf_size(source) or size
            if size > stated + TRAILER_BYTES:
                return HAS_MORE
            is_cut = size < stated - TRAILER_BYTES
        case "flv" if unread > TRAILER_BYTES:
            return "its end cannot be read"
        case "matroska" | "flv" | "mxf":
            is_cut = end < (container.duration or 0) / av.time_base
        case "avi":
            is_cut = end < stated_frames(video) * (video.time_base or 0)
        case "mpegts":
            is_cut = all(size % length and (size - read.last_start) % length for length in TS_PACKET_BYTES)
        case _:
            is_cut = format == "yuv4mpegpipe" and read.last_byte > 0 and unread > 0
    return CUT_SHORT if is_cut else None


def stated_frames(video: av.VideoStream) -> int:
    """0 if the header does not know."""
    return video.frames if video.frames < UNKNOWN_FRAMES else 0


def size_of(source: Path | PipeIn, container: InputContainer) -> int:
    return source.size if isinstance(source, PipeIn) else container.size or 0


def _stated_asf_size(source: Path | PipeIn) -> int:
    """0 for a broadcast, whose size was not known."""
    properties = head_of(source, ASF_HEADER_BYTES).partition(ASF_FILE_PROPERTIES)[2]
    return int.from_bytes(properties[24:32], "little") if len(properties) > 72 and not properties[72] & 1 else 0
