"""The settings. Flags, query parameters, the schema and the reference in the docs all derive from this model."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """How a picture or a stream is adapted."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["natural", "paper"] = Field(
        default="natural",
        description="natural: for cameras and photographs. paper: the network as published, at full resolution.",
    )
    strength: float = Field(default=1, ge=0, le=1, description="1 is the full effect, 0 leaves the picture as it is.")
    brightness: float = Field(default=0, ge=-4, le=4, description="Stops up or down from the automatic result.")
    max_gain: float = Field(default=32, ge=1, le=1000, description="The most that any area is amplified.")
    denoise: float = Field(default=1, ge=0, le=4, description="Scales the automatic denoising; 0 is off.")
    response_time: float = Field(
        default=0.5, ge=0, le=60, description="Seconds that a stream takes to follow a change of light."
    )
    steps: int | None = Field(
        default=None, ge=1, le=100_000, description="Freeze after this many steps, not at the entropy peak."
    )
    loops: int = Field(default=1, ge=1, le=50, description="Feedback loops: each takes the last one's result as input.")


def stops_to_gain(stops: float) -> float:
    """The factor on encoded values that changes the light shown by `stops`, on a display of gamma 2.2."""
    return float(2 ** (stops / 2.2))
