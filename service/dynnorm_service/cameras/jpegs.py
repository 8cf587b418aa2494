"""A camera's frame as JPEG, encoded once for each way in which it is asked for."""

import asyncio
from dataclasses import dataclass, field, replace
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dynnorm_engine import Metrics

from ..capacity import Capacity
from ..capacity.budget import BYTES_PER_PIXEL, Reservation
from ..media.yuv import Image
from ..pipeline.adapt import side_by_side
from ..pipeline.frame import TimedFrame
from ..pipeline.sinks.still import encode_still

# A slow camera's frame could otherwise collect a JPEG for every size and quality.
MAX_KEPT_JPEGS = 8


class JpegOptions(BaseModel):
    """What a snapshot and an MJPEG stream take."""

    model_config = ConfigDict(frozen=True)

    max_size: int | None = Field(default=None, ge=1, description="The most pixels on the picture's longer side.")
    quality: int = Field(default=80, ge=1, le=100, description="The JPEG's quality.")
    original: bool = Field(default=False, description="The frame as it was before it was adapted.")
    compare: bool = Field(default=False, description="Before and after side by side; max_size is for each half.")

    @model_validator(mode="after")
    def _shows_one_thing(self) -> Self:
        if self.original and self.compare:
            raise ValueError("compare includes the original, so give only one of the two")
        return self


@dataclass(frozen=True, eq=False)
class AdaptedFrame:
    frame: TimedFrame
    original: Image
    metrics: Metrics
    _jpegs: dict[JpegOptions, asyncio.Task[bytes]] = field(default_factory=dict)

    async def jpeg(self, options: JpegOptions, capacity: Capacity) -> bytes:
        if (task := self._jpegs.get(options)) is None:
            if len(self._jpegs) >= MAX_KEPT_JPEGS:
                del self._jpegs[next(iter(self._jpegs))]
            task = self._jpegs[options] = asyncio.create_task(capacity.pool.run(self._encode, options, capacity))
            task.add_done_callback(lambda done: self._forget_failure(options, done))
        return await asyncio.shield(task)

    def _forget_failure(self, options: JpegOptions, task: asyncio.Task[bytes]) -> None:
        if task.cancelled() or task.exception():
            self._jpegs.pop(options, None)

    def _encode(self, options: JpegOptions, capacity: Capacity) -> bytes:
        with Reservation(capacity.budget) as reservation, capacity.meters.timed("encode"):
            reservation.resize(self.frame.info.width * self.frame.info.height * BYTES_PER_PIXEL)
            image = self.original if options.original else self.frame.pixels()
            frame = replace(self.frame, image=side_by_side(self.original, image) if options.compare else image)
            return encode_still(frame, "jpeg", options.quality, max_size=options.max_size, compare=options.compare)
