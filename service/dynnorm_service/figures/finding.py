"""What an experiment returns: a figure, and the paper's claims beside our measurements."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    """One statement of the paper. All text is plain, and short enough for a cell of a table."""

    statement: str
    """The claim, in our words."""
    paper: str
    """The paper's value."""
    measured: str
    """Our value."""
    holds: bool
    """Computed from the measurement, never a constant."""
    note: str = ""
    """The criterion, what the paper leaves open, or where it contradicts itself. True for any picture."""


@dataclass(frozen=True)
class Finding:
    number: int | None
    """The figure's number in the paper, or None for an experiment that the paper does not show."""
    title: str
    caption: str
    figure: Figure
    claims: Sequence[Claim]
