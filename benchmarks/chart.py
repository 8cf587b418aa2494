"""The table of speeds as a chart: a bar for each ratio, with marks at its floor and its goal."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import NullLocator

from .figures import Figure, rounded

HELD, MISSED, INK = "#7fb2dd", "#e8896b", "#222222"
TICKS = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64)


def draw(figures: Sequence[Figure], path: Path) -> None:
    figures = [figure for figure in figures if figure.bounds]
    canvas = Canvas((9.5, 1.2 + 0.32 * len(figures)), dpi=110, layout="constrained")
    axes, rows = canvas.subplots(), range(len(figures))
    values = [figure.value for figure in figures]
    floors, goals = zip(*(figure.bounds for figure in figures if figure.bounds), strict=True)
    # On a scale of ratios a bar has no zero to start from, so each starts at equal speed.
    colours = [HELD if figure.holds else MISSED for figure in figures]
    axes.barh(rows, [value - 1 for value in values], 0.6, left=1, color=colours)
    axes.axvline(1, color=INK, linewidth=0.8)
    axes.plot(floors, rows, "|", color=INK, markersize=13, markeredgewidth=2, label="floor")
    axes.plot(goals, rows, "D", color=INK, markerfacecolor="white", markersize=5, label="goal")
    axes.set_xscale("log")
    axes.set_xticks(TICKS, [f"{tick:g}" for tick in TICKS])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(min(*values, *floors) / 1.3, max(*values, *goals) * 1.3)
    axes.set_xlabel("times the speed of the other side")
    axes.set_yticks(rows, [figure.what.replace("`", "") for figure in figures])
    axes.set_ylim(len(figures) - 0.4, -0.6)
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    numbers = axes.secondary_yaxis("right")
    numbers.set_yticks(rows, [rounded(value) for value in values], fontweight="bold")
    for each in (axes, numbers):
        each.tick_params(length=0)
        each.spines[:].set_visible(False)
    canvas.legend(loc="outside upper right", ncols=2, frameon=False)
    canvas.savefig(path, metadata={"Software": None})
