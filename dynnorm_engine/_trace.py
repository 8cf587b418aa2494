"""What the network does on one picture: its entropy at every step, and its layers at one of them."""

from typing import NamedTuple

from ._arrays import Array, Plane
from ._equations import SENSITIVITY, A, B, cold_state
from ._frame import Frame
from ._peak import Freeze, Problem, Run, Search
from ._settings import Settings
from ._stream import Stream
from ._warm import Layers, Moment, WarmNetwork

# The curve goes on to this many times the peak's step, and no less than this far past it, so that its fall shows.
PEAK_MULTIPLE = 2
LEAST_STEPS_PAST_PEAK = 24


class Trace(NamedTuple):
    """The last loop's run. The layers have one value for each cell, which in mode paper is a pixel.

    They are in the levels of the loop's input: for the first loop the frame's, from 0 to 1 once `input_range` and
    `linear` have acted, and for a later one those of the picture as the loops before it left it.
    """

    entropy: list[float]  # Bits after step 1, 2 and so on.
    peak_step: int
    step: int  # Where the layers are from: the setting `steps`, or else the peak.
    minimum: Plane
    maximum: Plane


def trace(image: Array, settings: Settings | None = None) -> Trace:
    """Follow the run that `adapt` makes with these settings, to well past its peak."""
    settings = Settings() if settings is None else settings
    problem, search = _last_problem(Frame.of(image), settings)
    curve: list[float] = []

    def measure(c: Plane) -> float:
        curve.append(problem.entropy(c))
        return curve[-1]

    run = Run(problem._replace(entropy=measure), cold_state(problem.s, SENSITIVITY + 1), search)
    peak_step, last_step = 0, 0
    while not peak_step or run.steps < last_step:
        frozen = run.step()
        if run.steps == settings.steps:
            layers = _extremes(run.state, problem)
        if frozen and not peak_step:
            peak_step = frozen.peak_step
            well_past = max(PEAK_MULTIPLE * peak_step, peak_step + LEAST_STEPS_PAST_PEAK)
            last_step = max(min(well_past, search.limit), settings.steps or 0)
            if settings.steps is None:
                layers = _extremes(frozen.state, problem)
    return Trace(curve, peak_step, settings.steps or peak_step, *layers)


class _Witness(WarmNetwork):
    """Keeps the problem and the search that a mode sets it, and runs for `steps` instead, if there are any."""

    task: tuple[Problem, Search]

    def __init__(self, steps: int | None) -> None:
        super().__init__()
        self._steps = steps

    def freeze(self, problem: Problem, until: Search | int, moment: Moment) -> tuple[Layers, Freeze]:
        assert isinstance(until, Search)
        self.task = problem, until
        return super().freeze(problem, self._steps or until, moment)


def _last_problem(frame: Frame, settings: Settings) -> tuple[Problem, Search]:
    searching = settings.model_copy(update={"steps": None})
    stream = Stream(None, searching)
    source, view = stream.watch(frame, searching, 0.0, hold=False)
    last = _Witness(steps=1)  # Its result is of no use.
    stream.mode.networks = [*(_Witness(settings.steps) for _ in range(settings.loops - 1)), last]
    stream.mode.judge(source, view, searching)
    return last.task


def _extremes(state: Plane, problem: Problem) -> tuple[Plane, Plane]:
    return problem.black + problem.span * state[A], problem.black + problem.span * state[B]
