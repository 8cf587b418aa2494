"""Turns local white and black into the maps that the renderer applies."""

import numpy as np

from ._arrays import Plane
from ._grid import Grid
from ._render import Look
from ._settings import Settings, stops_to_gain
from ._statistics import quantile

# Local white is taken to this level, by this share of the way in stops; the rest keeps the scene's order of light.
TARGET_WHITE = 0.7
EVENING = 0.75
# Share of the minimum layer that becomes black.
BLACK_SHARE = 0.25
# The effect fades to nothing as the 30th percentile of the grid passes through these levels.
DUSK_LEVELS = (0.15, 0.35)


def tone_maps(grid: Grid, white: Plane, black: Plane, settings: Settings) -> tuple[Plane, Look]:
    darkness = float(np.interp(quantile(grid.level, grid.weight, 0.3), DUSK_LEVELS, (1, 0)))
    exposure = stops_to_gain(settings.brightness)
    gain = (TARGET_WHITE / white) ** (EVENING * darkness) * max(exposure, 1)
    lift = np.clip(gain, 1, settings.max_gain) - 1
    maps = np.stack([lift, np.full_like(lift, 0.7), BLACK_SHARE * black])
    maps[:2] *= settings.strength * min(exposure, 1)
    base = 1 + settings.strength * (min(exposure, 1) - 1)
    return maps, Look(*map(np.float32, (base, 1, 1, 0, settings.denoise / 3)))
