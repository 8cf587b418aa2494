"""What the cameras' file says about one camera."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from dynnorm_client._pinning import read_fingerprint
from dynnorm_engine import Settings

from ..pipeline.sinks.retention import Keep

_DAY = 24 * 3600
# A month and a year are the longest ones, so that nothing is deleted early.
_SECONDS = {
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": _DAY,
    "w|wks?|weeks?": 7 * _DAY,
    "mo|months?": 31 * _DAY,
    "y|yrs?|years?": 366 * _DAY,
}
_BYTES = {
    "b|bytes?": 1,
    **{f"{name[0]}b?|{name}bytes?": 1000**power for power, name in enumerate(("kilo", "mega", "giga", "tera"), 1)},
    **{f"{letter}ib?": 1024**power for power, letter in enumerate("kmgt", 1)},
}


def _read_keep(text: object) -> object:
    """An age, a size, or one of each."""
    if not isinstance(text, str):
        return text
    if re.search(r"\d,\d|(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)", text):
        raise ValueError("that comma or point may mark thousands or a fraction, so write it as in 1500GB or 1.5TB")
    amounts: dict[str, float] = {}
    for part in re.split(r"\s*,\s*|\s+(?:or|and)\s+|(?<=[a-z])\s*(?=\d)", text.lower()):
        if not (found := re.fullmatch(r"(\d{1,18}(?:\.\d+)?|\.\d+)\s*([a-z]*)", part)) or not float(found[1]):
            raise ValueError("it must be a number above 0 with a unit")
        kind, factor = _read_unit(found[2])
        if kind in amounts:
            raise ValueError("it can have only one age and one size")
        amounts[kind] = float(found[1]) * factor
    return Keep(amounts.get("age"), round(amounts["size"]) if "size" in amounts else None)


def _read_unit(unit: str) -> tuple[str, int]:
    if unit == "m":
        raise ValueError("m may mean minutes, months or megabytes, so write min, months or MB")
    for kind, units in ("age", _SECONDS), ("size", _BYTES):
        for names, factor in units.items():
            if re.fullmatch(names, unit):
                return kind, factor
    raise ValueError("its unit is unknown" if unit else "the number has no unit")


class CameraConfig(BaseModel):
    """With variables substituted, and paths absolute."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    source: str = Field(repr=False)
    settings: Settings = Settings()
    max_size: int | None = Field(default=None, ge=2, description="the pixels of the longer side, such as 1280")
    fps: float | None = Field(default=None, ge=0.001, le=1000)
    quality: int | None = Field(default=None, ge=1, le=100)
    publish: str | None = Field(default=None, repr=False)
    record: Path | None = None
    segment: float = Field(default=600, ge=1, le=1e9, description="a number of seconds")
    keep: Annotated[Keep | None, BeforeValidator(_read_keep)] = Field(
        default=None, description="an age or a size, such as 7d, 12h or 200GB"
    )
    sound: bool = True
    fingerprint: Annotated[str, AfterValidator(read_fingerprint)] | None = Field(
        default=None, description="the one that the error for an untrusted certificate shows"
    )
    ca_file: Path | None = None
    insecure: bool = False
