"""One client's engine, with the memory for each frame reserved before it is used."""

from typing import Any

import dynnorm_engine
from dynnorm_engine import Result, Settings

from ..errors import ServiceError
from .budget import Reservation
from .footprint import Footprint

# Deep RGB, and as much again for the scaler.
CONVERTING_BYTES_PER_PIXEL = 12


class BudgetedAdapter:
    """Knows no codec. `input_bytes` are held elsewhere for the frame, and count toward `too_large` only."""

    def __init__(self, reservation: Reservation, *, in_seconds: bool = False) -> None:
        """Without `in_seconds`, the engine checks whether the timestamps are in a smaller unit."""
        self._reservation, self._in_seconds = reservation, in_seconds
        # Created with the first frame, on a worker: importing `Adapter` loads Numba, which would block the event loop.
        self._adapter: dynnorm_engine.Adapter | None = None
        self._last = Footprint()
        self.is_rescaled = False
        """Whether the next frame differs from the last in size only because it has been shrunk otherwise."""

    def reserve(self, need: Footprint, input_bytes: int) -> None:
        self._reservation.budget.check_ever_fits(need.working + input_bytes)
        self._reservation.resize(need.working)

    def reserve_for_decoding(self, need: Footprint, input_bytes: int) -> None:
        """Reserve as for the last frame, whose bit depth is known, unless this one is larger or deeper."""
        self.reserve(self._last, input_bytes)
        if need.pixels <= self._last.pixels and need.decoding <= self._last.working:
            # Forced, so that a stream whose first frame fitted is not refused its second.
            self._reservation.resize(max(self._last.working, self._last.retained + need.decoding), force=True)
            return
        self._reservation.budget.check_ever_fits(need.working + input_bytes)
        try:
            # The state is of no use at the new size or depth, but if there is room it is kept, in case decoding fails.
            self._reservation.resize(need.working + self._last.retained)
        except ServiceError:
            self.reset()
            self._reservation.resize(need.working)

    def reserve_for_converting(self, pixels: int, input_bytes: int) -> None:
        """To shrink a raw or decoded frame, or to convert its colours, while the last frame's state is held."""
        self.reserve(Footprint(working=self._last.retained + pixels * CONVERTING_BYTES_PER_PIXEL), input_bytes)

    def process(self, image: Any, settings: Settings, timestamp: float, need: Footprint) -> Result[Any]:
        """Adapt an array or planes, for which `need` is reserved."""
        adapter, last = self._adapter, self._last
        self._adapter, self._last = None, Footprint()  # A frame that fails leaves no state.
        # On a change of size or depth the engine starts cold anyway, but would keep its old result buffers.
        is_rescaled, self.is_rescaled = self.is_rescaled, False
        if adapter is None or ((need.pixels, need.decoded) != (last.pixels, last.decoded) and not is_rescaled):
            adapter = dynnorm_engine.Adapter(settings)
            if self._in_seconds:
                adapter._time_unit = None
        elif adapter.settings != settings:
            adapter.settings = settings
        adapter._is_rescaled = is_rescaled
        result = adapter.process(image, timestamp=timestamp)
        if need.retained:
            self._adapter, self._last = adapter, need
        return result

    def release_working_memory(self, unsent_bytes: int = 0) -> None:
        self._reservation.resize(self._last.retained + unsent_bytes, force=True)

    def reset(self) -> None:
        self._adapter, self._last = None, Footprint()
        self.release_working_memory()
