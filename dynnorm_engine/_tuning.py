"""Every constant that shapes the picture, grouped by stage. `python -m benchmarks.tuning` varies and scores them.

A level runs from 0 for black to 1 for white, as the frame encodes it. A log ratio is the natural logarithm of a ratio
of levels, in which 0.315 is one stop. A time constant is a third of the setting `response_time`. The groups are named
tuples so that kernels can take them.
"""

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

    # The network responds after the levels, so they are faster than `response_time`.
    speed: Annotated[float, Range("factor", 1, 4)] = 2.0
    # Pixels that an automatic range clips at each end.
    clipped_share: Annotated[float, Range("share", 0, 0.02)] = 0.001
    # A range that changes by this much of the narrower span is taken at once.
    range_cut: Annotated[float, Range("share", 0.2, 2)] = 0.75
    # Likewise a scene-linear exposure that changes by this much.
    exposure_cut: Annotated[float, Range("log ratio of light", 0.5, 3)] = 1.3862943611198906
    # A frame may show a covered lens if its white is below this.
    covered_white: Annotated[float, Range("level", 0, 0.2)] = 0.06
    # Such a frame is stretched as its range passes this.
    signal_span: Annotated[Ramp, Range("deviations of its noise", 2, 12)] = Ramp(5.0, 7.0)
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
    # The same, to recognize a sky or a window.
    broad_share: Annotated[float, Range("share of the cells", 0.06, 0.3)] = 0.1
    # The very brightest cells are left out, as lamps or a burnt-in clock.
    lamp_share: Annotated[float, Range("share of the cells", 0, 0.06)] = 0.04
    # Anything under five cells wide, such as a line of text, counts as at most this much above its surroundings.
    narrow_contrast: Annotated[float, Range("factor", 1, 4)] = 1.5
    # A change that the median does not share, as when someone hides a window, is followed at this speed.
    own_speed: Annotated[float, Range("share of full speed", 0.05, 1)] = 0.3
    # And no faster than this.
    own_slew: Annotated[float, Range("log ratio in a time constant", 0.005, 0.2)] = 0.02
    # After a pan of this much, the level is that of the new view.
    new_view_share: Annotated[float, Range("share of the frame", 0.05, 1)] = 0.2


class IlluminationTuning(NamedTuple):
    """From layer b to each area's white level, in mode natural."""

    # Flow between two cells falls to 1/e where they differ by this much.
    gate_width: Annotated[float, Range("log ratio", 0.5, 3)] = 1.5
    # How long the minimum spreads back over b.
    closing_time: Annotated[float, Range("factor on the time that b has spread", 0.5, 2)] = 1.17
    # The weight of a cell's own level in its white level. It lifts dark things that b has covered.
    own_level_share: Annotated[float, Range("share", 0, 0.6)] = 0.14
    # The guided filter keeps edges with more than this variance.
    edge_variance: Annotated[float, Range("squared log ratio", 0.005, 0.2)] = 0.025
    # Minimum duration of a refresh run.
    refresh_time: Annotated[float, Range("time constants", 0.5, 4)] = 1.6
    # How much of the illumination that one feedback loop finds is taken out.
    loop_equalization: Annotated[float, Range("exponent", 0.1, 1)] = 0.5


class ExposureTuning(NamedTuple):
    """Each area's gain in mode natural. Equalization is the exponent with which differences of light are removed."""

    # The highlight level at which a scene passes from underexposed to partly lit.
    partly_lit: Annotated[Ramp, Range("level", 0.05, 0.5)] = Ramp(0.12, 0.3)
    # The broad highlight level at which it counts as sky, against which a bright foreground would look flat.
    sky: Annotated[Ramp, Range("level", 0.4, 1)] = Ramp(0.56, 0.87)
    # Underexposed: the mean white level is taken to this.
    dark_target: Annotated[float, Range("level", 0.4, 1)] = 0.75
    dark_equalization: Annotated[float, Range("exponent", 0, 1)] = 0.38
    # Added to that as the ratio of the highlight level to the mean white level passes `uneven`.
    uneven_equalization: Annotated[float, Range("exponent", 0, 0.6)] = 0.18
    uneven: Annotated[Ramp, Range("factor", 1, 3)] = Ramp(1.4, 1.9)
    # Partly lit: shade is raised to this multiple of the highlight level, within `lit_target`.
    lit_target_ratio: Annotated[float, Range("factor", 0.8, 2)] = 1.25
    lit_target: Annotated[Ramp, Range("level", 0.4, 1)] = Ramp(0.655, 0.89)
    # Above 1, since the white level of shade is overestimated beside the light.
    lit_equalization: Annotated[float, Range("exponent", 0.5, 1.5)] = 1.2
    sky_equalization: Annotated[float, Range("exponent", 0.2, 1.2)] = 0.66
    # Soft limits in the three kinds of scene, and the least limit for scene-linear light.
    dark_max_gain: Annotated[float, Range("gain", 10, 200)] = 55.0
    lit_max_gain: Annotated[float, Range("gain", 3, 20)] = 8.2
    sky_max_gain: Annotated[float, Range("gain", 2, 10)] = 3.3
    linear_max_gain: Annotated[float, Range("gain", 3, 30)] = 10.0
    # The effect fades out for daylight as this quantile of the white levels passes `daylight`.
    shade_quantile: Annotated[float, Range("quantile", 0.05, 0.6)] = 0.41
    daylight: Annotated[Ramp, Range("level", 0.1, 0.8)] = Ramp(0.22, 0.5)
    # A scene with a highlight level below this is at dusk, and not in daylight.
    daylight_highlight: Annotated[float, Range("level", 0.3, 1)] = 0.6
    # No camera has tone-mapped scene-linear light yet, so it keeps this much effect in daylight.
    linear_effect: Annotated[float, Range("share", 0, 1)] = 0.7
    # A minimum above this is haze or a raised black level, and is not amplified.
    clear_black: Annotated[float, Range("share of the median level", 0, 0.6)] = 0.185
    # In a partly lit scene it is mostly true shade, so only this much of it counts.
    lit_haze_share: Annotated[float, Range("share", 0, 1)] = 0.2
    # A covered lens is not amplified. A scene shows itself by the standard deviation of its cells,
    signal_spread: Annotated[Ramp, Range("level", 0, 0.02)] = Ramp(0.5 / 255, 1.2 / 255)
    # or by both the share of their variance that survives a blur, and their contrast.
    signal_coherence: Annotated[Ramp, Range("share", 0.1, 0.9)] = Ramp(0.3, 0.6)
    signal_contrast: Annotated[Ramp, Range("share of the mean level", 0, 0.3)] = Ramp(0.03, 0.1)
    # The smallest errors of exposure are followed at this speed, which grows by 1 for each `speed_error`.
    slowest_speed: Annotated[float, Range("share of full speed", 0.05, 1)] = 0.25
    speed_error: Annotated[float, Range("log ratio", 0.01, 0.3)] = 0.05
    fastest_speed: Annotated[float, Range("factor", 1, 8)] = 4.0


class CurveTuning(NamedTuple):
    """The tone curve of mode natural."""

    # Beside an edge, a pixel gets the bright side's gain in full at this multiple of that side's level.
    bright_side_ratio: Annotated[float, Range("factor", 0.8, 2)] = 1.15
    # The curve's slope between the gains of the two sides. Above 0, so that the order of levels is kept.
    edge_slope: Annotated[float, Range("share of the dark side's inverse gain", 0.1, 1)] = 0.75
    # A pixel is lifted by at most this much of its distance from white, so that highlights do not clip.
    headroom: Annotated[float, Range("share", 0.5, 0.99)] = 0.95
    # Plain gain oversaturates the darkest levels. The lift carries this much of a black pixel's colour,
    shadow_saturation: Annotated[float, Range("share", 0, 1)] = 0.08
    # and all of it from this level, or from this difference between the channels.
    full_colour_level: Annotated[float, Range("level", 0.1, 1)] = 0.4
    full_colour_chroma: Annotated[float, Range("level", 0.02, 0.3)] = 0.068


class DetailTuning(NamedTuple):
    """The S-curve of mode detail."""

    # The blur of layers a and b, which keeps their fronts from showing as edges.
    blur: Annotated[float, Range("cells of standard deviation", 1, 8)] = 3.0
    # Every area's range includes this much of the whole range, so that flat areas are not stretched into noise.
    global_range_share: Annotated[float, Range("share", 0.02, 0.6)] = 0.16
    # The curve's steepest slope, for a local range of 1.
    contrast: Annotated[float, Range("gain", 1, 4)] = 2.1
    # Its slope out of black.
    toe_slope: Annotated[float, Range("gain", 2, 50)] = 14.0


class DenoiseTuning(NamedTuple):
    """Temporal and spatial noise reduction. Tuples have a value for each level of the pyramid, the finest first."""

    # The length of the temporal average, and its limits.
    average_time: Annotated[float, Range("seconds", 0.1, 2)] = 0.8
    fewest_frames: Annotated[float, Range("frames", 1, 8)] = 4.0
    most_frames: Annotated[float, Range("frames", 8, 64)] = 32.0
    # Its length in a pan, which is compensated to the nearest pixel only.
    panning_frames: Annotated[float, Range("frames", 1, 16)] = 5.0
    # A pixel restarts its average when its squared change exceeds this.
    pixel_restart: Annotated[float, Range("variances of its noise", 6, 50)] = 18.0
    # A codec makes flat areas flicker. That counts as noise up to this size.
    flicker_share: Annotated[float, Range("quantization steps", 0, 1)] = 0.25
    # A smaller change of the whole frame's level is not compensated.
    gain_deadband: Annotated[float, Range("share", 0, 0.01)] = 0.0015
    # Neighbours are averaged if they differ by less than this.
    luma_thresholds: Annotated[tuple[float, ...], Range("deviations of the noise", 0, 8)] = (3.6, 1.7, 1.3, 0.5)
    chroma_thresholds: Annotated[tuple[float, ...], Range("deviations of the noise", 0, 8)] = (0.0, 5.0, 5.0, 5.0, 3.0)
    # Or by less than this, which removes a codec's blocks and bands.
    luma_floors: Annotated[tuple[float, ...], Range("quantization steps", 0, 5)] = (2.4, 1.1, 0.6, 0.3)
    chroma_floors: Annotated[tuple[float, ...], Range("quantization steps", 0, 5)] = (0.0, 3.6, 3.0, 2.5, 2.5)
    # No channel moves further than the sum of these two.
    reach_deviations: Annotated[float, Range("deviations of the noise", 2, 30)] = 12.0
    reach_steps: Annotated[float, Range("quantization steps", 0, 10)] = 4.0


class Tuning(NamedTuple):
    levels: LevelsTuning = LevelsTuning()
    scene: SceneTuning = SceneTuning()
    warm_start: WarmStartTuning = WarmStartTuning()
    highlights: HighlightTuning = HighlightTuning()
    illumination: IlluminationTuning = IlluminationTuning()
    exposure: ExposureTuning = ExposureTuning()
    curve: CurveTuning = CurveTuning()
    detail: DetailTuning = DetailTuning()
    denoise: DenoiseTuning = DenoiseTuning()
