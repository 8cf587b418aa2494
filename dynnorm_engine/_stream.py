"""All that is carried between the frames of one size and type in one mode."""

import math
from typing import NamedTuple

from ._denoise.denoiser import Denoiser
from ._denoise.finest import Denoised
from ._frames.frame import Frame
from ._frames.layout import WHITE
from ._frames.levels import Levels, changes_levels
from ._frames.pixels import Pixels
from ._frames.planes import Planes
from ._frames.pool import BufferPool
from ._frames.sensor_range import InputRange, SensorRange
from ._modes.analysis import Analysis
from ._modes.detail import DetailMode
from ._modes.natural import NaturalMode
from ._modes.paper import PaperMode
from ._render.renderer import mix_in, render
from ._runtime.arrays import Plane
from ._runtime.timing import Clock
from ._scene.grid import LUMA, Grid, grid_shape, sample_grid
from ._scene.paper_grid import paper_grid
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
    source: Frame
    # The frame at display levels, after `input_range` and `linear`. For those, and in mode paper, it is RGB or grey.
    pixels: Frame
    scene: Scene
    # Whether the previous frame's analysis is used again.
    locked: bool
    # The exposure of scene-linear light is part of the effect, so `strength` mixes in the frame as it is without it.
    unexposed: Pixels | None
    # That of the settings, or the one that the frames' values imply.
    input_range: InputRange


class _Shot:
    """The state that a cut discards."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        # Mode detail must fit whatever comes into view within its range, so it ignores nothing.
        self.tracker = SceneTracker(tuning.scene, ignores_transients=settings.mode != "detail")
        self.mode = _MODES[settings.mode](tuning)
        self.denoiser = Denoiser(tuning.denoise)


class StreamState:
    """The stages of one stream, in the order in which `Adapter.process` calls them."""

    def __init__(self, frame: Frame, settings: Settings, tuning: Tuning) -> None:
        self._kind, self._size, self._tuning = _kind(frame, settings), (frame.height, frame.width), tuning
        self._levels, self._clock, self._results = Levels(tuning.levels), Clock(), BufferPool()
        self._sensor, self._input_range = SensorRange(tuning.levels), settings.input_range
        self._shot, self._analysed = _Shot(settings, tuning), False
        # The shot before the last cut, in case that was a flash, and the seconds since then.
        self._previous_shot: _Shot | None = None
        self._seconds_since_cut = 0.0
        is_small = settings.mode == "natural" and max(frame.height, frame.width) <= SMALL_FRAME_SIDE
        self._grid_shape = grid_shape(frame, tuning.scene.small_frame_cells if is_small else tuning.scene.cells)

    def fits(self, frame: Frame, settings: Settings) -> bool:
        return self._kind == _kind(frame, settings) and self._size == (frame.height, frame.width)

    def rescale(self, frame: Frame, settings: Settings) -> bool:
        """Go on with frames of the same view at another size, if the grid can stay. Only the denoiser starts again."""
        kind, (rows, columns), (height, width) = _kind(frame, settings), self._grid_shape, self._size
        # Scaling rounds each side, by up to a pixel.
        has_same_shape = abs(frame.width * height - frame.height * width) <= height + width + frame.height + frame.width
        has_room = frame.height >= 2 * rows and frame.width >= 2 * columns
        if not (kind == self._kind and has_same_shape and has_room) or settings.mode == "paper":
            return False
        self._size, self._results, self._previous_shot = (frame.height, frame.width), BufferPool(), None
        self._shot.denoiser = Denoiser(self._tuning.denoise)
        return True

    def sample(self, frame: Frame, settings: Settings, timestamp: float) -> Sample:
        interval, locked = self._clock.tick(timestamp, settings.response_time), settings.lock and self._analysed
        input_range = self._sensor.follow(frame, settings, interval, locked=locked)
        if (input_range is None) != (self._input_range is None):
            interval = None  # The values take another meaning, so the stream starts cold.
        self._input_range = input_range
        if input_range != settings.input_range:
            settings = settings.model_copy(update={"input_range": input_range})
        self._seconds_since_cut += interval or 0
        if interval is None or locked or self._seconds_since_cut > self._tuning.scene.longest_flash:
            self._previous_shot = None
        source, (frame, settings) = frame, _as_pixels_if_needed(frame, settings)
        pixels = self._levels.apply(frame, settings, interval, locked=locked) if isinstance(frame, Pixels) else frame
        grid, tracker = self._grid(pixels, settings), self._shot.tracker
        if interval is None:
            scene = tracker.begin(*grid, locked=locked)
        elif followed := tracker.follow(*grid, interval, settings.response_time):
            scene = followed
        elif locked:
            scene = tracker.begin(*grid, locked=True)._replace(cut=True)
        else:
            if self._levels.measures and isinstance(frame, Pixels):
                pixels = self._levels.apply(frame, settings, None, locked=False)
                grid = self._grid(pixels, settings)
            scene = self._cut_to(grid, interval, settings)._replace(cut=True)
        mixes = settings.linear and settings.strength < 1
        unexposed = self._levels.plain(frame, settings) if mixes and isinstance(frame, Pixels) else None
        return Sample(source, pixels, scene, locked, unexposed, input_range)

    def analyse(self, sample: Sample, settings: Settings) -> Analysis:
        self._analysed = True
        if sample.unexposed:
            settings = settings.model_copy(update={"strength": 1})
        noise = 0.0 if settings.mode == "paper" else self._noise(sample)
        analysis = self._shot.mode.analyse(sample.pixels, sample.scene, noise, settings, locked=sample.locked)
        return analysis if settings.strength else analysis._replace(tone_map=None)

    def denoise(self, sample: Sample, tone_map: ToneMap, settings: Settings) -> Denoised | None:
        share = tone_map.denoising if isinstance(tone_map, CurveMap) and settings.denoise else None
        return self._shot.denoiser.denoise(sample.pixels, sample.scene, share, settings.denoise)

    def render(
        self, sample: Sample, denoised: Denoised | None, tone_map: ToneMap, settings: Settings, out: Frame | None
    ) -> Frame:
        source, converted = sample.source, type(sample.pixels) is not type(sample.source)
        result = out or source.blank(self._results)
        if tone_map is None and not changes_levels(settings):
            result.copy_from(source)
            return result
        rendered = sample.pixels.blank(self._results) if converted else result
        render(sample.pixels, denoised, tone_map, rendered)
        if sample.unexposed and isinstance(rendered, Pixels):
            mix_in(sample.unexposed, 1 - settings.strength, rendered)
        if isinstance(result, Planes) and isinstance(rendered, Pixels):
            result.set_pixels(rendered)
        return result

    def _noise(self, sample: Sample) -> float:
        """What a gain would bring up, as a level: the noise at half resolution, a codec's seams, and the steps."""
        noise = self._shot.denoiser.measure(sample.pixels, sample.scene)
        return math.hypot(noise.half_luma, noise.seam, self._tuning.exposure.step_noise * WHITE / 255) / WHITE

    def _grid(self, pixels: Frame, settings: Settings) -> tuple[Grid, Plane]:
        if settings.mode == "paper" and isinstance(pixels, Pixels):
            return paper_grid(pixels)
        grid, cells = sample_grid(pixels, self._grid_shape)
        # The curve of mode detail is centred between the layers and acts on luma, so they must be those of luma.
        return grid._replace(level=cells[LUMA]) if settings.mode == "detail" else grid, cells

    def _cut_to(self, grid: tuple[Grid, Plane], interval: float, settings: Settings) -> Scene:
        """Go back to the previous shot if the frame continues it, and otherwise start a new one."""
        if self._previous_shot is None:
            self._previous_shot, self._seconds_since_cut = self._shot, 0.0
        elif scene := self._previous_shot.tracker.follow(*grid, interval, settings.response_time):
            self._shot, self._previous_shot = self._previous_shot, None
            return scene
        self._shot = _Shot(settings, self._tuning)
        return self._shot.tracker.begin(*grid)


def _needs_pixels(frame: Frame, settings: Settings) -> bool:
    return isinstance(frame, Planes) and (settings.mode == "paper" or changes_levels(settings))


def _as_pixels_if_needed(frame: Frame, settings: Settings) -> tuple[Frame, Settings]:
    """A range is given in the values of the plane y, and so is converted with it."""
    if not (isinstance(frame, Planes) and _needs_pixels(frame, settings)):
        return frame, settings
    if isinstance(settings.input_range, tuple):
        black, white = map(frame.luma_level, settings.input_range)
        # Rounding may close a very narrow range.
        settings = settings.model_copy(update={"input_range": (black, max(white, math.nextafter(black, math.inf)))})
    return frame.as_pixels(), settings


def _kind(frame: Frame, settings: Settings) -> object:
    return frame.kind, _needs_pixels(frame, settings), settings.mode, settings.linear, settings.input_range
