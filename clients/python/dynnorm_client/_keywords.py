"""The keywords that the SDK takes, for type checkers. At run time every name goes to the server, which checks it."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class SettingsKeywords(TypedDict, total=False):
    """The engine's settings. None stands for the default."""

    mode: Literal["natural", "detail", "paper"] | None
    strength: float | None
    brightness: float | None
    contrast: float | None
    shadows: float | None
    saturation: float | None
    white_balance: float | None
    max_gain: float | None
    denoise: float | None
    response_time: float | None
    steps: int | None
    loops: int | None
    linear: bool | None
    input_range: Sequence[float] | str | None
    roi: Sequence[float] | str | None
    lock: bool | None


class AdaptKeywords(SettingsKeywords, total=False):
    max_size: int | None


class StreamKeywords(AdaptKeywords, total=False):
    bitrate: int | None


class EncodingKeywords(TypedDict, total=False):
    quality: int | None
    bitrate: int | None
    max_size: int | None
