"""The look of every figure. Only matplotlib's objects are used, so there is no display and no global state."""

from collections.abc import Mapping, Sequence
from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .pictures import Grid

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GUIDE = "#666666"
WIDTH_INCHES = 11.0
DOTS_PER_INCH = 110


def plots(columns: int = 1, *, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    """A figure and its row of axes. `height` is in inches."""
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
    return figure, panels


def label(axes: Axes, title: str, x: str, y: str) -> None:
    """Name a plot and its axes, and add a legend if its curves have labels."""
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=x, ylabel=y)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9, framealpha=0.85, edgecolor="none")


def show(axes: Axes, picture: Grid, *, rescale: bool = False) -> None:
    """Draw a picture in grey: from 0 to 1, or from its own minimum to its maximum."""
    low, high = (None, None) if rescale else (0, 1)
    axes.imshow(picture, cmap="gray", vmin=low, vmax=high)
    axes.set(xticks=[], yticks=[])


def inset(axes: Axes, picture: Grid, left: float, bottom: float, size: float = 0.28) -> None:
    """Put the input into a plot. The place and the size are fractions of the plot."""
    show(axes.inset_axes((left, bottom, size, size)), picture)


def snapshots(rows: Mapping[str, Sequence[Grid]], columns: Sequence[str], *, rescale: bool = False) -> Figure:
    """A contact sheet of pictures with named rows and columns."""
    height = (WIDTH_INCHES - 0.4) / len(columns) * len(rows) + 0.35
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    sheet = figure.subplots(len(rows), len(columns), squeeze=False)
    for panels, (name, pictures) in zip(sheet, rows.items(), strict=True):
        panels[0].set_ylabel(name)
        for axes, picture in zip(panels, pictures, strict=True):
            show(axes, picture, rescale=rescale)
    for axes, name in zip(sheet[0], columns, strict=True):
        axes.set_title(name, fontsize=10)
    return figure


def png(figure: Figure) -> bytes:
    file = BytesIO()
    figure.savefig(file, format="png", dpi=DOTS_PER_INCH)
    return file.getvalue()
