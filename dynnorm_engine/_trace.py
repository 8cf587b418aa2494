"""What the network does on one picture: its entropy at every step, and its layers at one of them."""

from typing import NamedTuple

from ._frames.pixels import Pixels
from ._frames.sensor_range import InputRange
from ._model.equations import A, B
from ._model.warm import cold_run
from ._runtime.arrays import Array, Plane
from ._settings import Settings
from ._stream import StreamState
from ._tuning import Tuning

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
    input_range: InputRange  # That of the settings, or the one that the picture's values imply.


def trace(image: Array, settings: Settings | None = None) -> Trace:
    """Repeat the last run of the analysis that `adapt` makes with these settings, to well past its peak."""
    settings, pixels = Settings() if settings is None else settings, Pixels.of(image)
    stream = StreamState(pixels, settings, Tuning())
    sample = stream.sample(pixels, settings, 0.0)
    analysed, input_range = stream.analyse(sample, settings).freezes[-1], sample.input_range
    given, run, curve = analysed.input, cold_run(analysed.input, None), []
    minimum, maximum = (given.black + given.span * analysed.state[layer] for layer in (A, B))
    del stream, sample, analysed  # In mode paper they hold several layers at full resolution.
    peak_step, last_step = 0, 0
    while not peak_step or run.steps < last_step:
        frozen = run.step()
        curve.append(run.bits)
        if frozen and not peak_step:
            peak_step = frozen.peak_step
            well_past = max(PEAK_MULTIPLE * peak_step, peak_step + LEAST_STEPS_PAST_PEAK)
            last_step = max(min(well_past, given.limits.max_steps), settings.steps or 0)
    return Trace(curve, peak_step, settings.steps or peak_step, minimum, maximum, input_range)
