"""Reading a finished file back, to compare it with what it was given."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from .demuxer import OPTIONS
from .probe import open_video

# Encoders pad and trim the ends of a track, and a camera's clocks for sound and picture drift apart.
SOUND_SLACK_SECONDS = 0.25
SOUND_SLACK_SHARE = 0.005


class Shortfall(NamedTuple):
    frames: int
    sound_seconds: float
    tags: list[str]


def audit(path: Path, demuxer: str, frames: int, sounds: Sequence[float], tags: Mapping[str, str]) -> Shortfall:
    """What the file lacks of `frames`, of the seconds of each track of sound, and of `tags`."""
    starts: dict[int, float] = {}
    ends: dict[int, float] = {}
    with open_video(path, demuxer, OPTIONS.get(demuxer, {})) as container:
        for packet in container.demux():
            if packet.stream.type == "video":
                frames -= packet.size > 0 and not packet.is_discard  # An edit list may hide a frame that is stored.
            elif packet.stream.type == "audio" and packet.pts is not None:
                starts.setdefault(packet.stream.index, float(packet.pts * packet.time_base))
                ends[packet.stream.index] = float((packet.pts + (packet.duration or 0)) * packet.time_base)
        holders = container.metadata, *(track.metadata for track in container.streams.data)
        written = {key.lower(): value for held in holders for key, value in held.items()}
    # A muxer leaves out a track that is empty.
    lengths = zip_longest(filter(None, sounds), (ends[index] - starts[index] for index in sorted(ends)), fillvalue=0.0)
    lost = [given - got for given, got in lengths if given - got > SOUND_SLACK_SECONDS + SOUND_SLACK_SHARE * given]
    kept_values = {value for key, value in tags.items() if key in written} | {"", *written.values()}
    return Shortfall(max(0, frames), sum(lost), [key for key, value in tags.items() if value not in kept_values])
