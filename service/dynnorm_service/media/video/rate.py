"""A video's nominal frame rate."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from statistics import median_low
from typing import Any

import av

FALLBACK_RATE = Fraction(30)
# A higher one is a time base.
MAX_RATE = 999
# Enough to measure the rate. Sound may come first, of which only so much is held.
PROBE_FRAMES = 60
MAX_PROBE_PACKETS = 5000
# A stated rate is believed if it is this near to the measured one. Timestamps jitter, and some are rounded to 1 ms.
TOLERANCE = 0.02


def first_packets(video: av.VideoStream, packets: "Iterator[av.Packet[Any]]") -> "list[av.Packet[Any]]":
    """Those that `find_rate` needs."""
    first, frames = [], 0
    for packet in islice(packets, MAX_PROBE_PACKETS):
        first.append(packet)
        frames += packet.stream.index == video.index
        if frames == PROBE_FRAMES:
            break
    return first


def find_rate(video: av.VideoStream, packets: "Sequence[av.Packet[Any]]") -> Fraction:
    """The rate between pauses, by the first `packets`. Files may state an average over pauses, or their time base."""
    stated = [Fraction(rate) for rate in (video.guessed_rate, video.average_rate) if rate and rate <= MAX_RATE]
    times = [None if p.dts is None else p.dts * p.time_base for p in packets if p.stream.index == video.index]
    steps = [after - before for before, after in pairwise(times) if before is not None and after and after > before]
    if not steps:
        return stated[0] if stated else FALLBACK_RATE
    usual = median_low(steps)
    steady = [step for step in steps if step < usual * 7 / 4]
    measured = len(steady) / sum(steady, Fraction(0))
    nearest = min(stated, key=lambda rate: abs(rate - measured), default=0)
    if abs(nearest - measured) <= TOLERANCE * measured:
        return Fraction(nearest)
    return Fraction(math.ceil(measured - TOLERANCE)) if measured > 10 else measured.limit_denominator(1001)
