"""What a client may ask for, in a query or a settings message: the engine's settings and the service's own."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from dynnorm_client._wire import MAX_BITRATE, MIN_BITRATE, Delivery
from dynnorm_engine import Settings
from dynnorm_service.errors import ServiceError
from dynnorm_service.media.pictures import WRITABLE

# These keep an error message short, whatever the client sent.
MAX_FAULTS_NAMED = 5
MAX_QUOTED_CHARACTERS = 40

H264 = "h264"
# The options that a stream can change.
ENCODING = ("quality", "bitrate", "max_size")

_FORMAT_SPELLINGS = {"jpg": "jpeg", "tif": "tiff", "heif": "heic"}


class ReplyOptions(BaseModel):
    """How an adapted picture is encoded."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    formats: ClassVar[tuple[str, ...]] = tuple(WRITABLE)

    format: str | None = Field(
        default=None,
        description="The reply's format. Left out: the one that came in, or the nearest that can be written.",
        json_schema_extra={"enum": [*WRITABLE]},
    )
    quality: int | None = Field(default=None, ge=1, le=100, description="The reply's quality, in a lossy format.")

    @field_validator("format")
    @classmethod
    def _can_be_written(cls, given: str) -> str:
        name = _FORMAT_SPELLINGS.get(given.lower(), given.lower())
        if name not in cls.formats:
            raise ValueError(f"must be one of {', '.join(cls.formats)}")
        return name


class SizeOptions(BaseModel):
    """The size at which a single picture is worked on."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    max_size: int | None = Field(
        default=None, ge=1, description="Shrink the picture first, if its longer side has more pixels than this."
    )


class PictureOptions(SizeOptions, ReplyOptions):
    """What `/v1/adapt` takes beside the settings."""


class StreamOptions(PictureOptions):
    """How a stream's frames are queued and timed, and its replies encoded."""

    formats = (*WRITABLE, H264)

    bitrate: int | None = Field(
        default=None, ge=MIN_BITRATE, le=MAX_BITRATE, description="Of H.264 replies, in kbit/s."
    )
    delivery: Delivery = Field(default="latest", description="latest drops stale frames; every slows the sender.")
    fps: float = Field(default=30, ge=1e-6, le=1e6, description="Under every, times frames that have no timestamp.")


_Model = TypeVar("_Model", bound=BaseModel)


def parse_query(pairs: Iterable[tuple[str, str]], options_model: type[_Model]) -> tuple[Settings, _Model]:
    """Split a query between the engine's settings and `options_model`, or raise `invalid_settings`."""
    given: dict[str, str] = {}
    for name, value in pairs:
        if name in given:
            raise ServiceError("invalid_settings", f"{_quoted(name)} is given twice. Write a list with commas.")
        given[name] = value
    _check_names(given, [*Settings.model_fields, *options_model.model_fields])
    options = {name: given.pop(name) for name in options_model.model_fields if name in given}
    return validate(Settings, given), validate(options_model, options)


def change_settings(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """`settings` with all of `changes`, where None brings back the default; or raise `invalid_settings`."""
    _check_names(changes, list(Settings.model_fields))
    merged = {**settings.model_dump(exclude_unset=True), **changes}
    return validate(Settings, {name: value for name, value in merged.items() if value is not None})


def change_encoding(options: StreamOptions, changes: Mapping[str, Any]) -> StreamOptions:
    """Like `change_settings`."""
    _check_names(changes, list(ENCODING))
    merged = options.model_dump() | dict(changes)
    return validate(StreamOptions, {name: value for name, value in merged.items() if value is not None})


def _check_names(given: Iterable[str], known: list[str]) -> None:
    if unknown := [_quoted(name) for name in given if name not in known]:
        detail = f"Unknown setting {', '.join(unknown[:MAX_FAULTS_NAMED])}. The names are: {', '.join(known)}."
        raise ServiceError("invalid_settings", detail)


def validate(model: type[_Model], values: Mapping[str, Any]) -> _Model:
    """Or raise `invalid_settings`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:MAX_FAULTS_NAMED]:
            reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
            name = str(fault["loc"][0]) if fault["loc"] else ""
            faults.append(f"{name}={_quoted(values[name])}: {reason}" if name in values else reason)
        raise ServiceError("invalid_settings", f"Invalid setting {'; '.join(faults)}.") from None


def _quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= MAX_QUOTED_CHARACTERS else text[:MAX_QUOTED_CHARACTERS] + "..."
