"""Modes `natural` and `detail`: the network runs on a coarse grid, and its frozen layers set each area's tone curve."""

import math
from functools import partial

import numpy as np

from ._arrays import Array, aligned
from ._denoise import Denoiser
from ._exposure import Exposure, evidence, judge_exposure
from ._frame import Frame
from ._grid import Grid
from ._light import Light, find_light, find_range
from ._lit import Lit, LitPart, lit_level
from ._peak import Freeze
from ._render import render, widen
from ._roi import Roi
from ._scene import View
from ._settings import Settings
from ._split import over_rows
from ._time import Lag
from ._tone import Tone, detail_tone, natural_tone
from ._warm import WarmNetwork, keep_networks

# Share, in stops, of the light found by one loop that is taken out of the next loop's input.
LOOP_EVENING = 0.5
# No camera has fitted scene-linear light to a display yet, so its shade is lifted by day and against a sky too.
LEAST_LINEAR_EFFECT, LEAST_LINEAR_LIMIT = 0.7, 10
# Exposure follows a small error at this share of its pace, so that it does not breathe with what passes, and at its
# full pace from this error, in logarithms of gain.
CALM_PACE = 0.25
URGENT_ERROR = 0.05
# The steady view has taken its time over a large change already.
FASTEST_PACE = 4


class GriddedMode:
    """The layers, the exposure and the denoiser of one stream, and their use on its frames."""

    _level: Array
    _light: Light
    _exposure: Lag[Array]

    def __init__(self) -> None:
        self.networks: list[WarmNetwork] = []
        self._lit = LitPart()
        self._region: tuple[Roi, LitPart] | None = None
        self._denoiser = Denoiser()
        self._maps: Array = np.empty(0, np.float32)

    def adapt(self, frame: Frame, view: View, settings: Settings, out: Frame, *, hold: bool) -> list[Freeze]:
        """Write the result to `out`. With `hold` the last mapping is used again, and the network does not run."""
        freezes = [] if hold else self.judge(frame, view, settings)
        exposure = Exposure(*self._exposure.value.tolist())
        if settings.mode == "detail":
            tone = detail_tone(self._light, exposure.effect, settings)
        else:
            tone = natural_tone(self._level, self._light, exposure, settings)
        self._render(frame, view, tone, settings.denoise, out)
        return freezes

    def judge(self, frame: Frame, view: View, settings: Settings) -> list[Freeze]:
        """Run the networks, which see only the view's grid."""
        grid = view.grid
        keep_networks(self.networks, settings.loops)
        run = self._run_detail if settings.mode == "detail" else self._run_natural
        self._level, (self._light, exposure, freezes) = grid.level, run(view, settings)
        found = np.array(exposure._replace(effect=exposure.effect * evidence(grid)))
        if view.moment.elapsed is None:
            self._exposure = Lag(found)
        else:
            error = np.abs(found - self._exposure.value).max()
            self._exposure.follow(found, view.moment.elapsed * min(CALM_PACE + error / URGENT_ERROR, FASTEST_PACE))
        return freezes

    def _run_natural(self, view: View, settings: Settings) -> tuple[Light, Exposure, list[Freeze]]:
        """Each further loop sees the picture as evened out so far, and evens out what it still finds."""
        grid, judged = view.grid, view.grid.within(settings.roi)
        lit = self._lit.follow(grid, view)
        light, frozen = find_light(grid, lit.level, self.networks[0], view.moment, settings.steps)
        exposure, freezes = judge_exposure(judged, light, self._lit_within(judged, view, settings) or lit), [frozen]
        if settings.linear:
            exposure = exposure._replace(
                effect=max(exposure.effect, LEAST_LINEAR_EFFECT),
                limit=max(exposure.limit, math.log(LEAST_LINEAR_LIMIT)),
            )
        for network in self.networks[1:]:
            evened = Grid(grid.level / light.white ** min(exposure.evening, 1), grid.weight)
            further, frozen = find_light(evened, lit_level(evened), network, view.moment, settings.steps)
            change = further.white / math.exp(np.log(further.white).mean())
            light = Light(light.white * change**LOOP_EVENING, light.black)
            freezes.append(frozen)
        return light, exposure, freezes

    def _lit_within(self, judged: Grid, view: View, settings: Settings) -> Lit | None:
        if self._region is None or self._region[0] != settings.roi:
            self._region = settings.roi, LitPart()
        return self._region[1].follow(judged, view) if settings.roi else None

    def _run_detail(self, view: View, settings: Settings) -> tuple[Light, Exposure, list[Freeze]]:
        """Each further loop stretches the picture as stretched so far, which narrows every range."""
        grid = view.grid
        light, freezes = Light(np.ones_like(grid.level), np.zeros_like(grid.level)), []
        for network in self.networks:
            span = np.maximum(light.white - light.black, 1e-3)
            stretched = Grid(np.clip((grid.level - light.black) / span, 0, 1), grid.weight)
            further, frozen = find_range(stretched, network, view.moment, settings.steps)
            light = Light(light.black + span * further.white, light.black + span * further.black)
            freezes.append(frozen)
        return light, Exposure(level=0, evening=1, limit=0, effect=1, black=0), freezes

    def _render(self, frame: Frame, view: View, tone: Tone, denoise: float, out: Frame) -> None:
        if self._maps.shape != (shape := (len(tone.maps), len(self._level), frame.width)):
            self._maps = aligned(*shape)
        widen(tone.maps, self._maps)
        if not tone.amplifies:
            self._denoiser.forget()
            over_rows(lambda *span: render(frame, self._maps, tone.curve, out, span, None), frame.height, frame.size)
            return
        self._denoiser.clean(
            frame, view.interval, view.shift, denoise, partial(render, frame, self._maps, tone.curve, out)
        )
