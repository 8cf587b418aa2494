"""Draws an explanation as one sheet of nine panels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from .explanation import BINS, Explanation

WIDTH_INCHES = 14
# Rows are as high as the picture needs, between these shares of a panel's width.
ROW_HEIGHTS = (0.6, 1.1)
BEFORE_COLOUR, AFTER_COLOUR = "#6b7280", "#d97706"


def draw_sheet(explanation: Explanation, name: str) -> Figure:
    height, width = explanation.before.shape[:2]
    row_height = min(max(height / width, ROW_HEIGHTS[0]), ROW_HEIGHTS[1])
    figure = Figure(figsize=(WIDTH_INCHES, WIDTH_INCHES * row_height + 1), dpi=120, layout="constrained")
    chosen = explanation.settings.model_dump(exclude_defaults=True)
    settings = ", ".join(f"{key}={value}" for key, value in chosen.items()) or "default settings"
    figure.suptitle(f"{name}: {settings}", fontsize=15, parse_math=False, wrap=True)
    (source, minimum, maximum), results, (curve, gain, histograms) = figure.subplots(3, 3)

    _picture(source, explanation.before, "Input")
    _layers(minimum, maximum, explanation)
    freeze = "At the peak" if explanation.trace.step == explanation.trace.peak_step else "As set"
    for axes, when, (step, picture) in zip(results, ("Early", freeze, "Late"), explanation.stages, strict=True):
        _picture(axes, picture, f"{when}: frozen at step {step}")
    _entropy_curve(curve, explanation)
    _gain_map(gain, explanation.gain)
    _histograms(histograms, explanation)
    return figure


def _picture(axes: Axes, values: NDArray[Any], title: str, **colouring: Any) -> Any:
    axes.set(title=title, xticks=[], yticks=[])
    return axes.imshow(values, **colouring)


def _layers(minimum: Axes, maximum: Axes, explanation: Explanation) -> None:
    run = explanation.trace
    # One scale for both, which ends at the highest maximum so that a dark picture's layers can be seen.
    scale = {"cmap": "gray", "vmin": 0, "vmax": max(float(run.maximum.max()), 1e-3)}
    for axes, name, layer in ((minimum, "Minimum a", run.minimum), (maximum, "Maximum b", run.maximum)):
        image = _picture(axes, layer, f"{name} at step {run.step}", **scale)
        axes.figure.colorbar(image, ax=axes, label="level (1 is white)", shrink=0.8)


def _entropy_curve(axes: Axes, explanation: Explanation) -> None:
    bits, peak, step = explanation.trace.entropy, explanation.trace.peak_step, explanation.trace.step
    axes.plot(np.arange(1, len(bits) + 1), bits, color=BEFORE_COLOUR)
    axes.plot(peak, bits[peak - 1], "o", color=AFTER_COLOUR, label=f"peak: {bits[peak - 1]:.2f} bits at step {peak}")
    if step != peak:
        axes.axvline(step, color=AFTER_COLOUR, linestyle="--", label=f"frozen at step {step}")
    loop = f", loop {explanation.settings.loops}" if explanation.settings.loops > 1 else ""
    axes.set(title=f"Entropy of layer c{loop}", xlabel="step", ylabel="bits")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right")


def _gain_map(axes: Axes, gain: NDArray[Any]) -> None:
    low, high = np.quantile(gain, (0.002, 0.998))
    image = _picture(axes, gain, "Gain", cmap="magma", norm=LogNorm(min(low, 1), max(high, 2)))
    bar = axes.figure.colorbar(image, ax=axes, label="result over input", shrink=0.8, format="%g")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _histograms(axes: Axes, explanation: Explanation) -> None:
    edges, (before, after), metrics = np.linspace(0, 1, BINS + 1), explanation.histograms, explanation.metrics
    axes.stairs(before, edges, fill=True, color=BEFORE_COLOUR, alpha=0.7, label=f"input: {metrics.entropy_in:.2f} bits")
    axes.stairs(after, edges, fill=True, color=AFTER_COLOUR, alpha=0.7, label=f"result: {metrics.entropy_out:.2f} bits")
    axes.set(title="Histograms", xlabel="brightness (1 is white)", ylabel="pixels, %", xlim=(0, 1))
    axes.legend()
