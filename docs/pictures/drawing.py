"""Labelled panels and line charts."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

FONT = ImageFont.load_default(16)
GAP, LABEL_HEIGHT = 6, 26
INK, RULE = "#222222", "#dddddd"
LINE_COLOURS = ("#0b62a4", "#d9730d", "#777777")
CHART_SIZE = (760, 250)


def sheet(rows: Sequence[Mapping[str, ArrayLike]], width: int, *, zoom: bool = False) -> Image.Image:
    """Rows of 8-bit panels, each `width` wide under its label. With `zoom`, enlarged pixels stay square."""
    resample = Image.Resampling.NEAREST if zoom else Image.Resampling.LANCZOS
    strips = []
    for row in rows:
        panels = [Image.fromarray(np.asarray(panel)) for panel in row.values()]
        height = round(width * panels[0].height / panels[0].width)
        strip = Image.new("RGB", (len(row) * (width + GAP) + GAP, LABEL_HEIGHT + height + GAP), "white")
        for index, (label, panel) in enumerate(zip(row, panels, strict=True)):
            left = GAP + index * (width + GAP)
            strip.paste(panel.resize((width, height), resample), (left, LABEL_HEIGHT))
            ImageDraw.Draw(strip).text((left, LABEL_HEIGHT / 2), label, INK, FONT, "lm")
        strips.append(strip)
    return stacked(strips)


def stacked(images: Sequence[Image.Image]) -> Image.Image:
    return Image.fromarray(np.vstack([np.asarray(image) for image in images]))


def chart(
    title: str, x_label: str, x: Sequence[float], lines: Mapping[str, Sequence[float]], marks: Mapping[str, float]
) -> Image.Image:
    """Lines over `x`, with both axes from 0. `marks` names places on the x axis."""
    image = Image.new("RGB", CHART_SIZE, "white")
    draw = ImageDraw.Draw(image)
    left, top, right, bottom = 50, 56, image.width - 24, image.height - 48
    x_ticks, y_ticks = _ticks(max(x)), _ticks(max(max(line) for line in lines.values()))

    def place(across: float, up: float) -> tuple[float, float]:
        return left + (right - left) * across / x_ticks[-1], bottom - (bottom - top) * up / y_ticks[-1]

    for tick in y_ticks:
        draw.line([place(0, tick), place(x_ticks[-1], tick)], RULE)
        draw.text((left - 8, place(0, tick)[1]), f"{tick:g}", INK, FONT, "rm")
    for tick in x_ticks:
        draw.text((place(tick, 0)[0], bottom + 6), f"{tick:g}", INK, FONT, "mt")
    for label, across in marks.items():
        draw.line([place(across, 0), place(across, y_ticks[-1])], "#aaaaaa")
        draw.text((place(across, 0)[0], top - 6), label, INK, FONT, "ms")
    draw.text((left, 22), title, INK, FONT, "ls")
    draw.text(((left + right) / 2, image.height - 8), x_label, INK, FONT, "ms")
    legend_end = float(right)
    for (label, line), colour in reversed(list(zip(lines.items(), LINE_COLOURS, strict=False))):
        draw.line([place(*point) for point in zip(x, line, strict=True)], colour, 2)
        draw.text((legend_end, 22), label, colour, FONT, "rs")
        legend_end -= draw.textlength(label, FONT) + 20
    return image


def _ticks(highest: float) -> list[float]:
    """Round values from 0 to the first that reaches `highest`."""
    unit = 10 ** np.floor(np.log10(highest / 6))
    step = next(factor * unit for factor in (1, 2, 5, 10) if 6 * factor * unit >= highest)
    return [float(index * step) for index in range(int(np.ceil(highest / step)) + 1)]
