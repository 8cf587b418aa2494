"""A measured figure with its floor and goal, and the Markdown table that it belongs in."""

from collections.abc import Iterable
from dataclasses import dataclass


class CannotMeasureError(Exception):
    """This machine lacks something that a part needs."""


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    # The cells between the name and the value.
    beside: tuple[str, ...]
    # The floor, and the goal beyond it, which also tells the better direction. None if nothing is demanded.
    bounds: tuple[float, float] | None = None

    @property
    def holds(self) -> bool:
        if self.bounds is None:
            return True
        floor, goal = self.bounds
        return bool(self.value >= floor if goal > floor else self.value <= floor)

    def __str__(self) -> str:
        cells = [self.what, *self.beside, rounded(self.value) + ("" if self.holds else " **missed**")]
        if self.bounds:
            floor, goal = self.bounds
            cells += [f"{'≥' if goal > floor else '≤'} {floor:.3g}", f"{goal:.3g}"]
        return row(cells)


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[str, ...]

    @property
    def head(self) -> str:
        return row(self.columns) + "\n" + "|---" * len(self.columns) + "|"


def row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def milliseconds(*seconds: float) -> tuple[str, ...]:
    return tuple(f"{rounded(1000 * each)} ms" for each in seconds)
