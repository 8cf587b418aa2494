"""How much of a camera's recordings is kept."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keep:
    seconds: float | None = None
    bytes: int | None = None
