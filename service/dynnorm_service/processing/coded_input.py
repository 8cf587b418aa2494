"""Decodes one stream's access units within the limits and the budget. This blocks, so it only runs on a worker."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dynnorm_client._annexb import is_keyframe
from dynnorm_engine._runtime.interrupt import checkpoint

from ..capacity import Capacity
from ..capacity.budget import BYTES_PER_PIXEL, Reservation
from ..capacity.footprint import unit_decoder_bytes
from ..errors import ServiceError, as_service_error, too_many_pixels
from ..media.errors import MediaError
from ..media.pictures import check_proportions
from ..media.video.parameter_sets import Sps
from ..media.video.units import UnitDecoder, is_plausible
from .requests import FrameRequest


class Skipped(NamedTuple):
    reason: str


SUPERSEDED = Skipped("A newer frame took its place.")
BEHIND = Skipped("Decoding fell behind, and skips to a keyframe.")

Outcome = FrameRequest | ServiceError | Skipped


class CodedInput:
    def __init__(self, capacity: Capacity, reservation: Reservation) -> None:
        self._max_pixels, self._meters, self._reservation = capacity.options.max_pixels, capacity.meters, reservation
        self._decoder = UnitDecoder(self._admit)
        self._is_skipping = False
        self.damaged_keyframes = 0

    @property
    def awaits_keyframe(self) -> bool:
        return self._decoder.awaits_keyframe

    def decode(self, frames: Sequence[FrameRequest], is_behind: bool) -> list[Outcome]:
        """Only the last frame that decodes keeps its picture. If `is_behind`, decoding starts at the last keyframe."""
        start = 0
        if is_behind:
            start = max((index for index, frame in enumerate(frames) if _is_keyframe(frame)), default=len(frames))
            self._decoder.awaits_keyframe = self._is_skipping = True
        outcomes: list[Outcome] = [BEHIND] * start
        for frame in frames[start:]:
            outcome = self._decode(frame)
            if isinstance(outcome, FrameRequest):
                outcomes = [SUPERSEDED if isinstance(older, FrameRequest) else older for older in outcomes]
            outcomes.append(outcome)
        if len(outcomes) == 1 and isinstance(outcomes[0], ServiceError):
            raise outcomes[0]  # A refusal that is returned would count as work, and hide a stall from `BusyRetry`.
        return outcomes

    def close(self) -> None:
        self._decoder.close()
        self._reservation.resize(0)

    def _decode(self, frame: FrameRequest) -> Outcome:
        assert frame.codec is not None
        self._is_skipping = self._is_skipping and not _is_keyframe(frame)
        if self._is_skipping:
            return BEHIND
        try:
            checkpoint()
            with self._meters.timed("decode"):
                decoded = self._decoder.decode(frame.data, frame.codec)
        except (ServiceError, MediaError, MemoryError) as error:
            self._decoder.awaits_keyframe = True
            self.damaged_keyframes += getattr(error, "code", None) == "damaged_picture" and _is_keyframe(frame)
            if not self._decoder.is_in_use:
                self.close()
            return as_service_error(error)
        return replace(frame, decoded=decoded, decoder_bytes=self._reservation.size)

    def _admit(self, sets: frozenset[Sps]) -> None:
        self._reservation.resize(0)
        for sps in sets:
            if sps.width * sps.height > self._max_pixels:
                raise too_many_pixels(sps.width, sps.height, self._max_pixels)
            check_proportions(sps.width, sps.height)
        need = max(
            unit_decoder_bytes(sps.coded_width, sps.coded_height, sps.pixel_bytes, sps.references) for sps in sets
        )
        # A decoder that left no room to work on its frames would hold the budget for nothing.
        self._reservation.budget.check_ever_fits(need + max(sps.width * sps.height for sps in sets) * BYTES_PER_PIXEL)
        self._reservation.resize(need)


def _is_keyframe(frame: FrameRequest) -> bool:
    return frame.codec is not None and is_plausible(frame.data) and is_keyframe(frame.data, frame.codec)
