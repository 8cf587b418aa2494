"""The protocol's messages and codes. There is no I/O here: the SDK and the service share them.

What a client sends is checked strictly, so that a mistake is named. In what a server sends, unknown keys and types
are ignored, as the protocol says.
"""

from enum import IntEnum
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import from_json

METRICS_HEADER = "X-Dynnorm-Metrics"
WARNINGS_HEADER = "X-Dynnorm-Warnings"
# The largest integer that JavaScript holds exactly.
MAX_SEQ = 2**53 - 1
# Pixels; far above any real picture, and small enough to be a valid NumPy dimension everywhere.
MAX_SIDE = 2**31 - 1
# kbit/s; the most is x264's own limit, less room for slow frame rates.
MIN_BITRATE, MAX_BITRATE = 10, 100_000

Codec = Literal["h264", "hevc"]
Delivery = Literal["latest", "every"]
Dtype = Literal["uint8", "uint16", "float32"]
PixelFormat = Literal["nv12", "i420"]
Matrix = Literal["bt601", "bt709", "bt2020"]
Shape = tuple[int, ...]
ErrorCode = Literal[
    "damaged_picture",
    "invalid_message",
    "unauthorized",
    "forbidden_origin",
    "not_found",
    "too_large",
    "unsupported_format",
    "invalid_settings",
    "deadline",
    "internal",
    "busy",
    "camera_unavailable",
]
HTTP_STATUS: dict[ErrorCode, int] = {
    "damaged_picture": 400,
    "invalid_message": 400,
    "unauthorized": 401,
    "forbidden_origin": 403,
    "not_found": 404,
    "too_large": 413,
    "unsupported_format": 415,
    "invalid_settings": 422,
    "deadline": 422,
    "internal": 500,
    "busy": 503,
    "camera_unavailable": 503,
}


class CloseCode(IntEnum):
    """Why a server closes a stream."""

    NORMAL = 1000
    REFUSED = 1008
    TOO_LARGE = 1009
    INTERNAL = 1011
    RESTARTING = 1012
    FULL = 1013


class InvalidMessageError(ValueError):
    """A message breaks the protocol.

    `is_frame_header` says that it was meant to describe the next binary message; the two get one answer.
    `seq` is that header's, if it gave a valid one.
    """

    def __init__(self, detail: str, *, is_frame_header: bool = False, seq: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.is_frame_header = is_frame_header
        self.seq = seq


class Message(BaseModel):
    """A text message in either direction."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    def to_json(self) -> str:
        # A frame's header leaves out the fields that it does not use. An error keeps its null `seq`.
        return self.model_dump_json(exclude_none=isinstance(self, FrameHeader | FrameReply))


class _FromClient(Message):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class Auth(_FromClient):
    type: Literal["auth"] = "auth"
    key: str = Field(repr=False)


class FrameHeader(_FromClient):
    """Describes the next binary message, which is a picture's file unless `shape` or `codec` is given.

    With `shape` it is raw pixels of `dtype`, or 4:2:0 planes. With `codec` it is one access unit in Annex B.
    """

    type: Literal["frame"] = "frame"
    seq: int | None = Field(default=None, ge=0, le=MAX_SEQ)
    timestamp: float | None = None
    # Not strict, so that a JSON list is accepted for the tuple.
    shape: tuple[Annotated[int, Field(strict=True, ge=1, le=MAX_SIDE)], ...] | None = Field(default=None, strict=False)
    dtype: Dtype | None = None
    pixel_format: PixelFormat | None = None
    matrix: Matrix | None = None
    full_range: bool | None = None
    codec: Codec | None = None

    @field_validator("shape")
    @classmethod
    def _is_a_picture(cls, shape: Shape | None) -> Shape | None:
        if shape is not None and not is_picture_shape(shape):
            raise ValueError("must be [H, W], or [H, W, C] with 1, 3 or 4 channels")
        return shape

    @model_validator(mode="after")
    def _describes_one_kind(self) -> Self:
        if self.codec is not None:
            if (self.shape, self.dtype, self.pixel_format, self.matrix, self.full_range) != (None,) * 5:
                raise ValueError("an access unit describes itself, so codec goes with none of the keys of raw frames")
        elif self.pixel_format is not None:
            if self.shape is None or len(self.shape) != 2 or self.shape[0] % 2 or self.shape[1] % 2:
                raise ValueError(f"{self.pixel_format} needs the shape [H, W] of the picture, with even H and W")
            if self.dtype not in (None, "uint8"):
                raise ValueError(f"{self.pixel_format} holds uint8, not {self.dtype}")
        elif self.matrix is not None or self.full_range is not None:
            raise ValueError("matrix and full_range are for planes, which need a pixel_format")
        elif (self.shape is None) != (self.dtype is None):
            raise ValueError("raw pixels need both shape and dtype, and an encoded picture neither")
        return self


class ChangeSettings(_FromClient):
    type: Literal["settings"] = "settings"
    settings: dict[str, Any]


class Reset(_FromClient):
    type: Literal["reset"] = "reset"


class KeyframeRequest(_FromClient):
    """From either end: asks the other to make its next frame a keyframe."""

    type: Literal["keyframe"] = "keyframe"


class ChangeEncoding(_FromClient):
    """Only the keys that are given change, and null brings back a default. The server checks the values."""

    model_config = ConfigDict(extra="allow")

    type: Literal["encoding"] = "encoding"

    @property
    def changes(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class End(_FromClient):
    type: Literal["end"] = "end"


class AuthRequired(Message):
    type: Literal["auth_required"] = "auth_required"


class Limits(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    max_upload_bytes: int
    max_pixels: int
    max_in_flight: int = Field(ge=1)


class Ready(Message):
    type: Literal["ready"] = "ready"
    settings: dict[str, Any]
    limits: Limits
    # What a frame's header may name.
    pixel_formats: tuple[str, ...] = get_args(PixelFormat)
    codecs: tuple[str, ...] = get_args(Codec)


class FrameReply(Message):
    """Describes the adapted frame in the next binary message: it has `media_type`, `codec`, or raw frames' fields."""

    type: Literal["frame"] = "frame"
    seq: int
    timestamp: float
    metrics: dict[str, Any]
    media_type: str | None = None
    shape: Shape | None = None
    dtype: Dtype | None = None
    pixel_format: PixelFormat | None = None
    matrix: Matrix | None = None
    full_range: bool | None = None
    codec: str | None = None
    keyframe: bool | None = None
    warnings: tuple[str, ...] | None = None


class Dropped(Message):
    type: Literal["dropped"] = "dropped"
    seq: int
    reason: str = ""


class ErrorReply(Message):
    """A refusal. `code` is any string, since a newer server may have more codes than `ErrorCode`."""

    type: Literal["error"] = "error"
    seq: int | None = None
    code: str
    detail: str


class SettingsReply(Message):
    type: Literal["settings"] = "settings"
    settings: dict[str, Any]


class EncodingReply(Message):
    type: Literal["encoding"] = "encoding"
    quality: int | None = None
    bitrate: int | None = None
    max_size: int | None = None


ClientMessage = Auth | FrameHeader | ChangeSettings | ChangeEncoding | KeyframeRequest | Reset | End
ServerMessage = (
    AuthRequired | Ready | FrameReply | Dropped | ErrorReply | SettingsReply | EncodingReply | KeyframeRequest
)

_CLIENT_MESSAGES: dict[str, type[ClientMessage]] = {m.model_fields["type"].default: m for m in get_args(ClientMessage)}
_SERVER_MESSAGES: dict[str, type[ServerMessage]] = {m.model_fields["type"].default: m for m in get_args(ServerMessage)}
_M = TypeVar("_M", bound=Message)


def parse_client_message(text: str) -> ClientMessage:
    """Read what a client sent, or raise `InvalidMessageError`."""
    kind, fields = _read_object(text)
    if kind not in _CLIENT_MESSAGES:
        raise InvalidMessageError(f"Unknown message type {kind[:40]!r}: use one of {', '.join(_CLIENT_MESSAGES)}.")
    try:
        return _validate(_CLIENT_MESSAGES[kind], fields)
    except InvalidMessageError as error:
        if kind == "frame":
            seq = fields.get("seq")
            error.is_frame_header = True
            error.seq = seq if type(seq) is int and 0 <= seq <= MAX_SEQ else None
        raise


def parse_server_message(text: str) -> ServerMessage | None:
    """Read what a server sent, or raise `InvalidMessageError`. A type that is not known gives None."""
    kind, fields = _read_object(text)
    return _validate(_SERVER_MESSAGES[kind], fields) if kind in _SERVER_MESSAGES else None


def _read_object(text: str) -> tuple[str, dict[str, Any]]:
    try:
        # Unlike the json module, this parser bounds nesting and the length of numbers with a plain ValueError.
        fields = from_json(text)
    except ValueError as error:
        raise InvalidMessageError(f"A text message must be JSON: {error}.") from None
    if not isinstance(fields, dict) or not isinstance(fields.get("type"), str):
        raise InvalidMessageError('A text message must be a JSON object with a "type", such as {"type": "end"}.')
    return fields["type"], fields


def _validate(model: type[_M], fields: dict[str, Any]) -> _M:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        # Values are left out, since one may be an API key. At most three errors are listed.
        faults = [
            ": ".join([*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, ")])
            for fault in error.errors(include_input=False)[:3]
        ]
        raise InvalidMessageError(f"Invalid {fields['type']} message: {'; '.join(faults)}.") from None


def is_picture_shape(shape: Shape) -> bool:
    return (len(shape) == 2 or (len(shape) == 3 and shape[2] in (1, 3, 4))) and min(shape) > 0
