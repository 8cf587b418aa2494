"""Why a picture or a video was refused."""

from typing import Literal

MediaErrorCode = Literal["damaged_picture", "unsupported_format", "too_large"]


class MediaError(Exception):
    """Media that cannot be read or written. The message names the cause and the cure."""

    def __init__(self, code: MediaErrorCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
