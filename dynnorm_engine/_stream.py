"""All that is carried between frames of one size in one mode."""

from typing import NamedTuple

from ._frame import Frame
from ._grid import Grid, sample_grid
from ._gridded import GriddedMode
from ._levels import Levels
from ._paper import PaperMode
from ._scene import Scene, View
from ._settings import Settings
from ._time import Clock

# A scene that is back within this time of a cut was only hidden by a flash, and goes on where it was.
FLASH_SECONDS = 0.5


class _Shot(NamedTuple):
    scene: Scene
    mode: PaperMode | GriddedMode


class Stream:
    def __init__(self, kind: object, settings: Settings) -> None:
        self.kind = kind
        self.levels = Levels()
        self.entropy: float | None = None
        self._clock = Clock()
        self._shot = _new_shot(settings)
        self._hidden: _Shot | None = None
        self._hidden_seconds = 0.0

    @property
    def mode(self) -> PaperMode | GriddedMode:
        return self._shot.mode

    def watch(self, frame: Frame, settings: Settings, timestamp: float, *, hold: bool) -> tuple[Frame, View]:
        """The frame at display levels, and the view of it for the network. With `hold` a cut changes no mapping."""
        interval = self._clock.tick(timestamp, settings.response_time)
        self._hidden_seconds += interval or 0
        if interval is None or hold or self._hidden_seconds > FLASH_SECONDS:
            self._hidden = None
        source = self.levels.apply(frame, settings, interval, hold=hold)
        grid = sample_grid(source, always_fine=settings.mode != "natural")
        if interval is None:
            return source, self._shot.scene.begin(grid, hold=hold)
        if view := self._shot.scene.follow(grid, interval, settings.response_time):
            return source, view
        if hold:
            return source, self._shot.scene.begin(grid, hold=True)._replace(cut=True)
        if self.levels.measures:
            source = self.levels.apply(frame, settings, None, hold=False)
            grid = sample_grid(source, always_fine=settings.mode != "natural")
        return source, self._cut_to(grid, interval, settings)._replace(cut=True)

    def _cut_to(self, grid: Grid, interval: float, settings: Settings) -> View:
        if self._hidden and (view := self._hidden.scene.follow(grid, interval, settings.response_time)):
            self._shot, self._hidden = self._hidden, None
            return view
        if self._hidden is None:
            self._hidden, self._hidden_seconds = self._shot, 0.0
        self._shot = _new_shot(settings)
        return self._shot.scene.begin(grid)


def _new_shot(settings: Settings) -> _Shot:
    """Mode detail must hold whatever comes into view within its range, so it ignores nothing."""
    scene = Scene(ignores_passing=settings.mode != "detail")
    return _Shot(scene, PaperMode() if settings.mode == "paper" else GriddedMode())
