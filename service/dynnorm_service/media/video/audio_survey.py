"""A pass over a file's sound, to find the tracks that cannot be copied packet by packet."""

from fractions import Fraction

from .audio import SYNC_TOLERANCE_SECONDS, AudioPacket
from .audio_decoder import AudioDecoder
from .demuxer import Demuxer
from .info import AudioFormat
from .joins import INTERLEAVE_SECONDS


def find_uneven_audio(demuxer: Demuxer, begin: Fraction, end: Fraction | None) -> dict[int, AudioFormat]:
    """For each track that changes, is corrupt, or has holes or overlaps, the format that holds all of it."""
    decoders = {track.index: AudioDecoder(track, may_change=demuxer.restarts) for track in demuxer.audio}
    formats = {track.index: {AudioFormat.of(track)} for track in demuxer.audio}
    due: dict[int, Fraction] = {}
    uneven = set()
    demuxer.seek(begin - INTERLEAVE_SECONDS)
    for packet in demuxer.packets():
        index, time = packet.stream.index, begin if packet.pts is None else packet.pts * packet.time_base
        if end is not None and time > end + INTERLEAVE_SECONDS:
            break
        if index not in decoders or time < begin - INTERLEAVE_SECONDS:
            continue
        audio = AudioPacket(packet, decoders[index])
        for start, frame in audio.decode():
            formats[index].add(AudioFormat(frame.rate, frame.layout.nb_channels))
            expected = due.get(index, time if start is None else start)
            if start is not None and abs(start - expected) > SYNC_TOLERANCE_SECONDS:
                uneven.add(index)
            due[index] = expected + Fraction(frame.samples, frame.rate)
        if audio.is_corrupt or decoders[index].has_changed or len(formats[index]) > 1:
            uneven.add(index)
    return {index: AudioFormat(*map(max, zip(*formats[index], strict=True))) for index in uneven}
