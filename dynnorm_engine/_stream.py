"""All that is carried between the frames of one size and type in one mode."""

from typing import NamedTuple

from ._denoise.denoiser import Denoised, Denoiser
from ._frames.levels import Levels
from ._frames.pixels import Pixels
from ._modes.analysis import Analysis
from ._modes.detail import DetailMode
from ._modes.natural import NaturalMode
from ._modes.paper import PaperMode
from ._render.renderer import Renderer
from ._runtime.timing import Clock
from ._scene.grid import Grid, sample_grid
from ._scene.tracker import Scene, SceneTracker
from ._settings import Settings
from ._tone.tone_map import CurveMap, ToneMap
from ._tuning import Tuning

SMALL_FRAME_SIDE = 720

_MODES: dict[str, type[NaturalMode | DetailMode | PaperMode]] = {
    "natural": NaturalMode,
    "detail": DetailMode,
    "paper": PaperMode,
}


class Sample(NamedTuple):
    # The frame at display levels, after `input_range` and `linear`.
    pixels: Pixels
    scene: Scene
    # Whether the previous frame's analysis is used again.
    locked: bool
    # The exposure of scene-linear light is part of the effect, so `strength` mixes in the frame as it is without it.
    unexposed: Pixels | None


class _Shot:
    """The state that a cut discards."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        # Mode detail must fit whatever comes into view within its range, so it ignores nothing.
        self.tracker = SceneTracker(tuning.scene, ignores_transients=settings.mode != "detail")
        self.mode = _MODES[settings.mode](tuning)
        self.denoiser = Denoiser(tuning.denoise)


class StreamState:
    """The stages of one stream, in the order in which `Adapter.process` calls them."""

    def __init__(self, frame: Pixels, settings: Settings, tuning: Tuning) -> None:
        self._kind, self._tuning = _kind(frame, settings), tuning
        self._levels, self._clock, self._renderer = Levels(tuning.levels), Clock(), Renderer()
        self._shot = _Shot(settings, tuning)
        self._analysed = False
        # The shot before the last cut, in case that was a flash, and the seconds since then.
        self._previous_shot: _Shot | None = None
        self._seconds_since_cut = 0.0

    def fits(self, frame: Pixels, settings: Settings) -> bool:
        return self._kind == _kind(frame, settings)

    def sample(self, frame: Pixels, settings: Settings, timestamp: float) -> Sample:
        interval, locked = self._clock.tick(timestamp, settings.response_time), settings.lock and self._analysed
        self._seconds_since_cut += interval or 0
        if interval is None or locked or self._seconds_since_cut > self._tuning.scene.longest_flash:
            self._previous_shot = None
        pixels = self._levels.apply(frame, settings, interval, locked=locked)
        grid, tracker = self._grid(pixels, settings), self._shot.tracker
        if interval is None:
            scene = tracker.begin(grid, locked=locked)
        elif followed := tracker.follow(grid, interval, settings.response_time):
            scene = followed
        elif locked:
            scene = tracker.begin(grid, locked=True)._replace(cut=True)
        else:
            if self._levels.measures:
                pixels = self._levels.apply(frame, settings, None, locked=False)
                grid = self._grid(pixels, settings)
            scene = self._cut_to(grid, interval, settings)._replace(cut=True)
        unexposed = self._levels.plain(frame, settings) if settings.linear and settings.strength < 1 else None
        return Sample(pixels, scene, locked, unexposed)

    def analyse(self, sample: Sample, settings: Settings) -> Analysis:
        self._analysed = True
        if sample.unexposed:
            settings = settings.model_copy(update={"strength": 1})
        return self._shot.mode.analyse(sample.pixels, sample.scene, settings, locked=sample.locked)

    def denoise(self, sample: Sample, tone_map: ToneMap, settings: Settings) -> Denoised | None:
        needed = isinstance(tone_map, CurveMap) and tone_map.needs_denoising
        return self._shot.denoiser.denoise(sample.pixels, sample.scene, settings.denoise if needed else 0)

    def render(self, sample: Sample, denoised: Denoised | None, tone_map: ToneMap, settings: Settings) -> Pixels:
        mix = (sample.unexposed, 1 - settings.strength) if sample.unexposed else None
        return self._renderer.render(sample.pixels, denoised, tone_map, mix)

    def _grid(self, pixels: Pixels, settings: Settings) -> Grid:
        small = settings.mode == "natural" and max(pixels.height, pixels.width) <= SMALL_FRAME_SIDE
        return sample_grid(pixels, self._tuning.scene.small_frame_cells if small else self._tuning.scene.cells)

    def _cut_to(self, grid: Grid, interval: float, settings: Settings) -> Scene:
        """Go back to the previous shot if the frame continues it, and otherwise start a new one."""
        if self._previous_shot is None:
            self._previous_shot, self._seconds_since_cut = self._shot, 0.0
        elif scene := self._previous_shot.tracker.follow(grid, interval, settings.response_time):
            self._shot, self._previous_shot = self._previous_shot, None
            return scene
        self._shot = _Shot(settings, self._tuning)
        return self._shot.tracker.begin(grid)


def _kind(frame: Pixels, settings: Settings) -> object:
    return frame.pixels.shape, frame.pixels.dtype, settings.mode, settings.linear, settings.input_range
