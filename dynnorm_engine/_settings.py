"""The settings. Flags, query parameters, the schema and the reference in the docs all derive from this model."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, field_validator

_Fraction = Annotated[float, Field(ge=0, le=1)]
_Level = Annotated[float, Field(ge=-1e30, le=1e30)]


class Settings(BaseModel):
    """How a picture or a stream is adapted."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["natural", "detail", "paper"] = Field(
        default="natural",
        description="natural: for cameras and photographs. detail: full local range, for thermal, medical and "
        "inspection pictures. paper: the network as published, at full resolution.",
    )
    strength: float = Field(default=1, ge=0, le=1, description="1 is the full effect, 0 leaves the picture as it is.")
    brightness: float = Field(default=0, ge=-4, le=4, description="Stops up or down from the automatic result.")
    contrast: float = Field(
        default=1, ge=0, le=3, description="Scales the automatic local contrast. No effect in mode paper."
    )
    shadows: float = Field(
        default=1,
        ge=0,
        le=2,
        description="How far shade is raised toward the lit part; 0 gives every area the same gain. Mode natural only.",
    )
    saturation: float = Field(default=1, ge=0, le=2, description="0 is grey. No effect in mode paper.")
    white_balance: float = Field(
        default=0,
        ge=0,
        le=1,
        description="How much of the light's colour is taken out; 1 makes the lit parts grey on average. "
        "No effect in mode paper.",
    )
    max_gain: float = Field(
        default=50,
        ge=1,
        le=1000,
        description="The most that any area is amplified, once input_range and linear have set the levels. "
        "No effect in mode paper.",
    )
    denoise: float = Field(
        default=1, ge=0, le=4, description="Scales the automatic denoising; 0 is off. No effect in mode paper."
    )
    response_time: float = Field(
        default=0.75, ge=0, le=60, description="Seconds that a stream takes to follow a change of light."
    )
    steps: int | None = Field(
        default=None, ge=1, le=100_000, description="Freeze after this many steps, not at the entropy peak."
    )
    loops: int = Field(default=1, ge=1, le=50, description="Feedback loops: each takes the last one's result as input.")
    linear: bool = Field(
        default=False, description="The values are scene-linear light of any range (HDR); the result is for display."
    )
    input_range: tuple[_Level, _Level] | Literal["auto"] | None = Field(
        default=None,
        description="black,white in the frame's units, or auto. Left out: the type's whole range, but a thermal "
        "picture and 12 bits stored in 16 are recognized in mode natural, and it is auto in mode detail.",
    )
    roi: tuple[_Fraction, _Fraction, _Fraction, _Fraction] | None = Field(
        default=None, description="left,top,right,bottom in fractions of the picture: the part to judge exposure on."
    )
    lock: bool = Field(default=False, description="A stream keeps its present mapping, through cuts too.")

    @field_validator("input_range", mode="wrap")
    @classmethod
    def _check_range(cls, value: Any, parse: ValidatorFunctionWrapHandler) -> Any:
        try:
            parsed = parse(value if isinstance(value, str) and value == "auto" else _split(value))
        except ValueError:
            raise ValueError("must be auto, or two finite numbers: black,white") from None
        if isinstance(parsed, tuple) and parsed[0] >= parsed[1]:
            raise ValueError("black must be below white")
        return parsed

    @field_validator("roi", mode="wrap")
    @classmethod
    def _check_roi(cls, value: Any, parse: ValidatorFunctionWrapHandler) -> Any:
        try:
            parsed = parse(_split(value))
        except ValueError:
            raise ValueError("must be four numbers from 0 to 1: left,top,right,bottom") from None
        if parsed and (parsed[0] >= parsed[2] or parsed[1] >= parsed[3]):
            raise ValueError("left must be below right, and top below bottom")
        return parsed


def _split(value: Any) -> Any:
    """A query or a flag writes a list with commas."""
    return value.split(",") if isinstance(value, str) else value


def stops_to_gain(stops: float) -> float:
    """The factor on encoded values that changes the light shown by `stops`, on a display of gamma 2.2."""
    return float(2 ** (stops / 2.2))
