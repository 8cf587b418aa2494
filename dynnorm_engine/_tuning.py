"""Every constant that shapes the picture, grouped by stage. `python -m benchmarks.tuning` varies and scores them.

A level runs from 0 for black to 1 for white, as the frame encodes it. A log ratio is the natural logarithm of a ratio
of levels, in which 0.315 is one stop. A time constant is a third of the setting `response_time`. The groups are named
tuples so that kernels can take them.
"""

import math
from typing import Annotated, NamedTuple


class Range(NamedTuple):
    """A constant's unit, and the values between which it makes sense."""

    unit: str
    low: float
    high: float


class Ramp(NamedTuple):
    """A soft threshold: a weight that is 0 up to `start` and 1 from `full`."""

    start: float
    full: float

    def at(self, value: float) -> float:
        share = min(max((value - self.start) / (self.full - self.start), 0.0), 1.0)
        return share * share * (3 - 2 * share)


class LevelsTuning(NamedTuple):
    """The automatic `input_range`, and the exposure of scene-linear light."""

    # The levels follow this much faster than `response_time`, since the network adds its own lag after them.
    speed: Annotated[float, Range("factor", 1, 4)] = 2.0
    # Pixels that an automatic range clips at each end.
    clipped_share: Annotated[float, Range("share", 0, 0.02)] = 0.001
    # Smoothing is skipped if an end of the range moves by this share of the old or the new range, whichever is less.
    range_cut: Annotated[float, Range("share", 0.2, 2)] = 0.75
    # It is skipped too if the scene-linear exposure changes by this much.
    exposure_cut: Annotated[float, Range("log ratio of light", 0.5, 3)] = math.log(4)
    # A frame may show a covered lens if its white is below this.
    covered_white: Annotated[float, Range("level", 0, 0.2)] = 0.06
    # Such a frame is stretched as its range passes this.
    signal_span: Annotated[Ramp, Range("deviations of its noise", 2, 12)] = Ramp(5.0, 7.0)
    # Grey values are a thermal camera's if most of them span less than this, and less than `band_contrast`.
    band_share: Annotated[float, Range("level", 0.02, 0.25)] = 0.1
    band_contrast: Annotated[float, Range("share of their low end", 0.1, 1)] = 0.5
    # A stream of such values is no longer one once their low end falls below this.
    least_pedestal: Annotated[float, Range("share of their high end", 0.02, 0.5)] = 0.1
    # A band reaches at most this far, so that something hot leaves the rest of the scene visible.
    hot_reach: Annotated[float, Range("spans of most values", 2, 50)] = 8.0
    # Its ends move at most at this rate, unless both move further than `band_jump` in one direction.
    band_glide: Annotated[float, Range("log ratio of its span per time constant", 0.05, 1)] = 0.25
    band_jump: Annotated[float, Range("share of its span", 0.05, 1)] = 0.15
    # Where values outgrow the white that a stream was taken to have, that rises at this rate.
    white_glide: Annotated[float, Range("log ratio per time constant", 0.02, 1)] = 0.1
    # Scene-linear light is exposed to put its key here.
    key_level: Annotated[float, Range("linear light", 0.1, 0.6)] = 0.3
    # The key lies this far from the log mean toward the highlights, which leaves shadows for the network to lift.
    key_toward_highlights: Annotated[float, Range("share", 0, 1)] = 0.3
    highlight_quantile: Annotated[float, Range("quantile", 0.8, 0.99)] = 0.95


class SceneTuning(NamedTuple):
    """The grid, cut detection, and the smoothing of the grid over time."""

    # The grid's longer side. Illumination varies slowly, and edges are kept by the tone curve.
    cells: Annotated[float, Range("cells", 32, 128)] = 64.0
    # The same in mode natural up to 720 pixels a side, where the grid would cost more time than the pixels.
    small_frame_cells: Annotated[float, Range("cells", 32, 64)] = 48.0
    # Changes of cells darker than this are mostly noise, and count less.
    noise_floor: Annotated[float, Range("share of the mean level", 0.02, 0.5)] = 0.1
    # There is a cut if the median cell changes this much in one frame.
    cut_in_light: Annotated[float, Range("log ratio", 0.1, 0.6)] = 0.25
    # There is one too if half of the cells change this much apart from the median's change.
    cut_in_pattern: Annotated[float, Range("log ratio", 0.05, 0.4)] = 0.12
    # A scene that returns this soon after a cut was hidden by a flash, and its state is restored.
    longest_flash: Annotated[float, Range("seconds", 0, 2)] = 0.5
    # A cell that differs this much from the smoothed grid shows a transient, and is held.
    transient_change: Annotated[float, Range("log ratio", 0.05, 0.6)] = 0.2
    # A change that lasts longer than this is no transient.
    longest_transient: Annotated[float, Range("time constants", 0.5, 6)] = 2.0
    # It is then followed this much faster, to make up for the wait.
    catch_up_speed: Annotated[float, Range("factor", 1, 6)] = 3.0
    # The smallest changes are followed at this speed, so that the gain does not pump.
    slowest_speed: Annotated[float, Range("share of full speed", 0.02, 1)] = 0.2
    # A change of this size is followed at full speed.
    full_speed_change: Annotated[float, Range("log ratio", 0.05, 0.6)] = 0.2
    # A change that all cells share is surely one of light, and counts this much toward that size.
    shared_change_weight: Annotated[float, Range("factor", 1, 10)] = 5.0
    # A cell that falls this far toward a darker neighbour is followed at once, or it would leave a dark ghost.
    light_leaving: Annotated[Ramp, Range("log ratio", 0.2, 2)] = Ramp(0.5, 1.0)
    # In a pan, the smoothed grid lags the camera by at most this.
    panning_lag: Annotated[float, Range("cells", 0.1, 2)] = 0.4
    # Highlights, colours and exposure are measured this often, since they are followed slowly anyway.
    measure_time: Annotated[float, Range("time constants", 0, 2)] = 0.9
    # But they are in every frame of a pan, and while the median cell differs this much from the smoothed grid.
    steady_light: Annotated[float, Range("log ratio", 0, 0.1)] = 0.02
    # The smallest errors of exposure and colour are followed at this speed.
    slowest_exposure_speed: Annotated[float, Range("share of full speed", 0.02, 1)] = 0.1
    # Full speed is added for an error of this size, and more as its square.
    exposure_error: Annotated[float, Range("log ratio", 0.1, 2)] = 0.25
    # As a change that all cells share passes this, it is one of light, and is followed at the fastest speed.
    light_change: Annotated[Ramp, Range("log ratio", 0.01, 0.3)] = Ramp(0.07, 0.14)
    # So is a pan that passes this.
    panning_speed: Annotated[Ramp, Range("share of the frame in a time constant", 0, 0.5)] = Ramp(0.03, 0.2)
    # That speed then dies away in this time, so that the change is followed to its end.
    settling_time: Annotated[float, Range("time constants", 0.3, 4)] = 1.5
    fastest_exposure_speed: Annotated[float, Range("factor", 1, 8)] = 4.0


class WarmStartTuning(NamedTuple):
    """How often the reference layers are renewed by a refresh run."""

    # A run takes one time constant when the input differs this much from the reference's, and longer for less.
    refresh_change: Annotated[float, Range("share of the mean input", 0.01, 0.3)] = 0.06
    # Its minimum duration in modes detail and paper.
    refresh_time: Annotated[float, Range("time constants", 0.2, 3)] = 0.7
    # Its maximum duration, which bounds how long an old frame is remembered.
    longest_refresh: Annotated[float, Range("frames", 10, 90)] = 30.0
    # A pan brings in cells that the reference lacks, so a run then ends within this much motion.
    refresh_motion: Annotated[float, Range("cells", 0.5, 6)] = 2.0
    shortest_panning_refresh: Annotated[float, Range("frames", 1, 10)] = 4.0


class HighlightTuning(NamedTuple):
    """The level of the brightest large area, which scales the network's input and classifies the scene."""

    # The brightest cells that are averaged.
    share: Annotated[float, Range("share of the cells", 0.04, 0.2)] = 0.06
    # The very brightest cells are left out, as lamps or a burnt-in clock.
    lamp_share: Annotated[float, Range("share of the cells", 0, 0.06)] = 0.04
    # These cells show whether a dark scene has lamps.
    peak_share: Annotated[float, Range("share of the cells", 0.003, 0.03)] = 0.01
    # A change that the median does not share, as when someone hides a window, is followed at this speed.
    own_speed: Annotated[float, Range("share of full speed", 0.05, 1)] = 0.3
    # And no faster than this.
    own_slew: Annotated[float, Range("log ratio in a time constant", 0.005, 0.2)] = 0.02
    # After a pan of this much, the level is that of the new view.
    new_view_share: Annotated[float, Range("share of the frame", 0.05, 1)] = 0.1


class IlluminationTuning(NamedTuple):
    """From layer b to each area's white level, in mode natural."""

    # Flow between two cells falls to 1/e where they differ by this much.
    gate_width: Annotated[float, Range("log ratio", 0.5, 3)] = 1.3
    # How long the minimum spreads back over b.
    closing_time: Annotated[float, Range("factor on the time that b has spread", 0.5, 2)] = 1.9
    # The guided filter keeps edges with more than this variance.
    edge_variance: Annotated[float, Range("squared log ratio", 0.015, 0.2)] = 0.02
    # Minimum duration of a refresh run.
    refresh_time: Annotated[float, Range("time constants", 0.5, 4)] = 1.6
    # How much of the illumination that one feedback loop finds is taken out.
    loop_equalization: Annotated[float, Range("exponent", 0.1, 1)] = 0.5


class SurveyTuning(NamedTuple):
    """What the frame's darkest cells say of its black, and whether it shows a scene at all."""

    darkest_share: Annotated[float, Range("share of the cells", 0.01, 0.2)] = 0.04
    # The darkest pixels of a cell lie this far below its mean.
    texture_depth: Annotated[float, Range("deviations within the cell", 0, 3)] = 1.49
    # The most chroma that counts as a cast of the black.
    largest_cast: Annotated[float, Range("level", 0, 0.04)] = 0.01
    # A covered lens is not amplified. A scene shows itself by the standard deviation of its cells,
    signal_spread: Annotated[Ramp, Range("level", 0, 0.02)] = Ramp(0.002, 0.0047)
    # or by both the share of their variance that survives a blur, and their contrast.
    signal_coherence: Annotated[Ramp, Range("share", 0.1, 0.9)] = Ramp(0.3, 0.6)
    signal_contrast: Annotated[Ramp, Range("share of the mean level", 0, 0.3)] = Ramp(0.03, 0.1)


class BlackTuning(NamedTuple):
    """From layer a to the level at which light begins."""

    # The lowest cells of the layer, which are the scene's floor, and the darkest cells that are its shade.
    floor_share: Annotated[float, Range("share of the cells", 0.02, 0.2)] = 0.127
    shade_share: Annotated[float, Range("share of the cells", 0.1, 0.4)] = 0.23
    # The floor is the camera's black, and no dark thing, as its darkest pixels pass this.
    raised: Annotated[Ramp, Range("share of the shade's mean", 0.1, 0.9)] = Ramp(0.36, 0.52)
    # Their level, as a share of this, counts toward that too.
    high_floor: Annotated[float, Range("level", 0.08, 0.4)] = 0.18
    # A level that most of the scene has is that of a wall, so the veil is no more than this.
    most_veil: Annotated[float, Range("share of the median level", 0.4, 0.8)] = 0.588
    # The floor then comes out at this, which leaves room for what lies below it.
    shown_black: Annotated[float, Range("level", 0.075, 0.11)] = 0.11
    # Under less gain than this it is lifted less, or the picture would lose range.
    black_gain: Annotated[float, Range("gain", 4, 12)] = 8.0
    # The veil is at least this.
    least_veil: Annotated[float, Range("share of the floor", 0.3, 0.9)] = 0.42
    # In a stream these levels are followed slowly, but lag by no more than this.
    most_lag: Annotated[float, Range("log ratio", 0.05, 0.5)] = 0.3
    # What the encoding has taken off light above its toe. It is 0.055 for sRGB, and less under a camera's own curve.
    toe: Annotated[float, Range("level", 0, 0.08)] = 0.012


class ExposureTuning(NamedTuple):
    """The scene's gain in mode natural. Equalization is the exponent with which differences of light are removed."""

    # A frame that is dark all over is exposed until its mean luma is this.
    target: Annotated[float, Range("level", 0.35, 0.6)] = 0.497
    # Coloured highlights, such as a face, are taken to this at most. White ones, such as a sky, may burn out.
    brightest: Annotated[float, Range("lightness before the roll-off", 0.9, 1.5)] = 1.3
    coloured: Annotated[Ramp, Range("share of the brightest channel that the luma lacks", 0, 0.4)] = Ramp(0.14, 0.22)
    # An area has half a say in that if its white is this far above a raised black.
    empty_range: Annotated[float, Range("level", 0.002, 0.03)] = 0.0195
    # A frame is partly lit as the geometric mean of its mean and its highlights passes this.
    lit: Annotated[Ramp, Range("level", 0.1, 0.5)] = Ramp(0.17, 0.255)
    # Its mean is then raised to the first, and the white of each area to the second at least.
    lit_target: Annotated[float, Range("level", 0.3, 0.55)] = 0.425
    lit_white: Annotated[float, Range("lightness before the roll-off", 0.4, 1.1)] = 0.48
    dark_equalization: Annotated[float, Range("exponent", 0.17, 0.5)] = 0.17
    lit_equalization: Annotated[float, Range("exponent", 0.4, 1.2)] = 1.0
    # A scene is in daylight, and is left alone, as the geometric mean of its mean and its peak passes this.
    daylight: Annotated[Ramp, Range("level", 0.2, 0.7)] = Ramp(0.405, 0.53)
    # A camera dims the day for as long as something white passes, so the peak is remembered for this long.
    peak_time: Annotated[float, Range("seconds", 1, 20)] = 4.0
    # Even then it is not if it has shade: whites below the first, by about the second.
    shade_level: Annotated[float, Range("share of the mean luma", 0.4, 1)] = 0.78
    shade_depth: Annotated[float, Range("log ratio", 0.2, 0.8)] = 0.35
    # The gain is limited so that noise would come to this without denoising. A step of the frame counts as noise.
    visible_noise: Annotated[float, Range("level", 0.02, 0.056)] = 0.056
    step_noise: Annotated[float, Range("steps", 0.8, 1.5)] = 0.843
    # It is night as the brightest cells' level over the median passes the first, and the brightest pixels the second.
    night: Annotated[Ramp, Range("log ratio", 0.3, 4)] = Ramp(1.15, 1.85)
    lamps: Annotated[Ramp, Range("level", 0.4, 1)] = Ramp(0.78, 1.0)
    # Then the targets, the equalization and the visible noise are less by these.
    night_dimming: Annotated[float, Range("share", 0, 0.5)] = 0.08
    night_equalization: Annotated[float, Range("share", 0, 0.7)] = 0.15
    night_noise: Annotated[float, Range("share", 0.4, 0.8)] = 0.62
    # And the lamps get this, or the lifted black would cost the picture some of its range.
    night_gain: Annotated[float, Range("gain", 1, 2)] = 1.6
    # No camera has tone-mapped scene-linear light yet, so it keeps this much effect in daylight.
    linear_effect: Annotated[float, Range("share", 0, 1)] = 0.7


class CurveTuning(NamedTuple):
    """The luma curve of mode natural."""

    # A pixel is lifted by at most this much of its distance from white, so that highlights do not clip.
    headroom: Annotated[float, Range("share", 0.7, 0.96)] = 0.875
    # For a colour, that distance is less by this multiple of its brightest channel's excess over its luma.
    saturation_margin: Annotated[float, Range("factor", 0, 3)] = 1.4
    # Cells are at an edge from this step of their gain, and surely from twice that.
    edge_step: Annotated[float, Range("log ratio", 0.1, 1)] = 0.25
    # There, the dark side's gain ends at this level.
    edge_level: Annotated[float, Range("share of the bright side's level", 0.3, 1.1)] = 0.464
    # What is added to detail where there is gain, since the roll-off flattens it.
    detail: Annotated[float, Range("share", 0, 0.2)] = 0.15
    # Half of that is added where the variance around a cell is this.
    edge_variation: Annotated[float, Range("share of the squared mean", 0.03, 0.6)] = 0.156
    # An area is void if its white is below half of the first, and its range from layer a below half of the second.
    void_level: Annotated[float, Range("level", 0.01, 0.03)] = 0.02
    void_range: Annotated[float, Range("level", 0.002, 0.01)] = 0.005
    # Denoising grows with the logarithm of the gain, and is in full from this.
    full_denoising_gain: Annotated[float, Range("gain", 1.5, 10)] = 3.0


class ColourTuning(NamedTuple):
    """How chroma follows luma."""

    # The cast of the black is an offset in linear light, so it fades over this range of levels above the black.
    cast_range: Annotated[float, Range("level", 0.02, 0.4)] = 0.247
    # Chroma scales as luma plus the toe and this, which keeps the gain of black finite.
    offset: Annotated[float, Range("level", 0.008, 0.06)] = 0.012
    # The weight of that added chroma for a weak colour.
    boost: Annotated[float, Range("factor", 0.6, 1.4)] = 0.87
    # And what a raised black adds to that, since it has no colour but counts in the luma.
    veiled_boost: Annotated[float, Range("share", 0, 0.8)] = 0.33
    # It is halved where the brightest channel exceeds the luma by this much.
    strong: Annotated[float, Range("share of the luma", 0.7, 3)] = 1.3
    # No chroma is added to a black result, and all of it from this level on.
    fade: Annotated[float, Range("level", 0.02, 0.3)] = 0.15


class DetailTuning(NamedTuple):
    """The S-curve of mode detail."""

    # The blur of layers a and b, which keeps their fronts from showing as edges.
    blur: Annotated[float, Range("cells", 1, 8)] = 3.0
    # Every area's range includes this much of the whole range, so that flat areas are not stretched into noise.
    global_range_share: Annotated[float, Range("share", 0.02, 0.6)] = 0.16
    # The curve's steepest slope, for a local range of 1.
    contrast: Annotated[float, Range("gain", 1, 4)] = 2.1
    # Chroma is amplified no more than this.
    max_chroma_gain: Annotated[float, Range("gain", 1, 8)] = 2.5
    # A colour's luma stays below white by this multiple of its brightest channel's excess over it.
    saturation_margin: Annotated[float, Range("factor", 0, 3)] = 1.5
    # Its slope out of black.
    toe_slope: Annotated[float, Range("gain", 2, 50)] = 14.0


class DenoiseTuning(NamedTuple):
    """Temporal and spatial noise reduction.

    Tuples have a value for each level of the pyramid, the finest first. Chroma starts at a quarter of the resolution,
    and seams end there.
    """

    # The length of the temporal average, and its limit.
    average_time: Annotated[float, Range("seconds", 0.1, 2)] = 0.6
    most_frames: Annotated[float, Range("frames", 8, 48)] = 24.0
    # Its length in a pan, which is compensated to the nearest pixel only, and at low frame rates.
    panning_frames: Annotated[float, Range("frames", 1, 16)] = 4.0
    # A cell's average is cut short as its squared change passes this.
    motion: Annotated[Ramp, Range("variances of its noise", 1, 12)] = Ramp(1.6, 3.8)
    # The weight of chroma in that change.
    chroma_weight: Annotated[float, Range("factor", 0, 1)] = 0.15
    # A codec makes flat areas flicker, which no spatial measurement shows. It counts as noise of this deviation.
    flicker: Annotated[float, Range("steps", 0.05, 1)] = 0.22
    # A single sample restarts its average when it changes by more than this.
    restart: Annotated[float, Range("deviations of its noise", 2, 8)] = 3.0
    # A change of light over 16 by 16 pixels is shown at once, less this much.
    drift_threshold: Annotated[float, Range("deviations of its noise", 0, 8)] = 3.0
    # A neighbour's pull is limited to the sum of three terms. The first follows the noise.
    luma_limits: Annotated[tuple[float, ...], Range("deviations of the noise", 0, 5)] = (1.8, 1.0, 0.7, 0.3, 0.0)
    chroma_limits: Annotated[tuple[float, ...], Range("deviations of the noise", 0, 5)] = (2.0, 1.0, 0.3)
    # The second softens the bands between the frame's levels.
    luma_floors: Annotated[tuple[float, ...], Range("steps", 0, 2)] = (0.25, 0.12, 0.06, 0.03, 0.0)
    chroma_floors: Annotated[tuple[float, ...], Range("steps", 0, 2)] = (0.25, 0.08, 0.0)
    # The third acts only across the seams of a codec's blocks, where no line of the scene is likelier than elsewhere.
    seam_limits: Annotated[tuple[float, ...], Range("measured heights of a seam", 0, 5)] = (4.0, 2.5, 1.0)
    # A step is one level of an 8-bit frame, or this share of the median level if that is less.
    finest_step: Annotated[float, Range("share", 0.05, 1)] = 0.3
    # What the frame's own chroma has beyond the denoised is removed up to this size.
    fine_chroma: Annotated[float, Range("deviations at half resolution", 0, 12)] = 6.0


class Tuning(NamedTuple):
    levels: LevelsTuning = LevelsTuning()
    scene: SceneTuning = SceneTuning()
    warm_start: WarmStartTuning = WarmStartTuning()
    highlights: HighlightTuning = HighlightTuning()
    illumination: IlluminationTuning = IlluminationTuning()
    survey: SurveyTuning = SurveyTuning()
    black: BlackTuning = BlackTuning()
    exposure: ExposureTuning = ExposureTuning()
    curve: CurveTuning = CurveTuning()
    colour: ColourTuning = ColourTuning()
    detail: DetailTuning = DetailTuning()
    denoise: DenoiseTuning = DenoiseTuning()
