"""Mode `natural`: the network runs on a coarse grid, and its frozen layers set a tone curve for each area."""

import math

import cv2
import numpy as np

from ._arrays import Plane
from ._frame import Frame
from ._grid import Grid
from ._layers import Carried
from ._light import find_light
from ._peak import Freeze
from ._render import render
from ._settings import Settings
from ._tone import tone_maps


class NaturalMode:
    def __init__(self) -> None:
        self._carried: list[Carried] = []
        self._maps: Plane | None = None

    def adapt(self, frame: Frame, grid: Grid, interval: float | None, settings: Settings) -> tuple[Frame, list[Freeze]]:
        carried = self._carried if interval is not None else []
        lights, loop_grid = [], grid
        white = np.ones_like(grid.level)
        for loop in range(settings.loops):
            lights.append(find_light(loop_grid, carried[loop] if loop < len(carried) else None, settings.steps))
            white = white * lights[-1].white
            loop_grid = Grid(grid.level / white, grid.weight)
        self._carried = [light.carried for light in lights]
        maps = np.stack([grid.level, white, lights[0].black])
        if interval is not None and self._maps is not None and settings.response_time > 0:
            maps += math.exp(-interval / settings.response_time) * (self._maps - maps)
        self._maps = maps
        maps, look = tone_maps(Grid(maps[0], grid.weight), maps[1], maps[2], settings)
        return render(frame, maps, look, _blurred(frame) if settings.denoise else None), [light.run for light in lights]


def _blurred(frame: Frame) -> Plane:
    """The colours as (row, colour, column), lightly blurred."""
    white = 1 if frame.pixels.dtype == np.float32 else np.iinfo(frame.pixels.dtype).max
    colours = np.clip(np.nan_to_num(frame.pixels[..., :3].astype(np.float32) / white), 0, 1)
    blurred = np.atleast_3d(cv2.GaussianBlur(colours, (5, 5), 1))
    return np.ascontiguousarray(np.broadcast_to(blurred, (frame.height, frame.width, 3)).transpose(0, 2, 1))
