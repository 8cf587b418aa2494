"""The server's options. The flags of `dynnorm serve` and the DYNNORM_* variables derive from this model."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, model_validator

_NAME = r"[a-z0-9_.-]+|\[[0-9a-f:.]+\]"


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    items = [item.strip() for item in value.split(",") if item.strip()]
    # "$A,$B" with neither set must not start a server that has no keys.
    if not items:
        raise ValueError("the list is empty; give values with commas between them, or leave it out")
    return items


def _key(key: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]{1,512}", key.get_secret_value()):
        raise ValueError("a key is 1 to 512 ASCII letters, digits and signs, with no spaces")
    return key


def _origin(text: str) -> str:
    """Normalized as a browser sends it: in lower case, with no trailing slash and no default port."""
    origin = text.lower().removesuffix("/")
    if origin != "*" and not re.fullmatch(rf"[a-z][a-z0-9+.-]*://({_NAME})(:\d+)?", origin):
        raise ValueError(f"{text!r} is not an origin such as https://example.com or http://localhost:3000, nor *")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


def _host_name(text: str) -> str:
    if not re.fullmatch(rf"\*|{_NAME}", text.lower()):
        raise ValueError(f"{text!r} is not a name such as cameras.example.com, with no scheme or port, nor *")
    return text.lower().removesuffix(".")


def _prefix(text: str) -> str:
    if not re.fullmatch(r"(/[\w.~-]+)*/?", text, re.ASCII):
        raise ValueError(f"{text!r} is not a path such as /dynnorm")
    return text.removesuffix("/")


class ServerOptions(BaseModel):
    """Where the server listens, whom it lets in, and how much it accepts."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    config: Path | None = Field(default=None, description="A YAML file of cameras, read again when it changes.")
    host: str = Field(default="127.0.0.1", min_length=1, description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on; 0 takes a free one.")
    workers: int | None = Field(
        default=None, ge=1, le=1024, description="Cores that frames take turns on. Left out: all that are usable."
    )
    max_upload_bytes: int = Field(
        default=128 * 1024 * 1024, ge=1, description="The largest request body or websocket message, in bytes."
    )
    max_pixels: int = Field(default=120_000_000, ge=1, description="The most pixels in one picture or frame.")
    max_in_flight: int = Field(
        default=4, ge=1, le=1024, description="How many frames of one stream a client should keep unanswered."
    )
    max_streams: int = Field(default=64, ge=1, description="The most websockets and cameras' viewers at once.")
    max_pixels_in_flight: int = Field(
        default=250_000_000, ge=1, description="The budget of pixels held for all clients, which bounds the memory."
    )
    frame_deadline: float = Field(default=30, gt=0, description="Seconds of work after which a frame is refused.")
    idle_timeout: float = Field(default=300, gt=0, description="Seconds after which a silent stream is closed.")
    slow_timeout: float = Field(
        default=30, gt=0, description="Seconds that a client may take to send one picture, or to read one."
    )
    api_keys: Annotated[tuple[Annotated[SecretStr, AfterValidator(_key)], ...], BeforeValidator(_split)] = Field(
        default=(), description="Keys, with commas between them, one of which /v1/* then needs. Prefer the variable."
    )
    allow_anonymous: bool = Field(default=False, description="Listen beyond loopback although there is no key.")
    allowed_origins: Annotated[tuple[Annotated[str, AfterValidator(_origin)], ...], BeforeValidator(_split)] = Field(
        default=(), description="Other sites whose pages may use the server, such as https://example.com, or *."
    )
    allowed_hosts: Annotated[tuple[Annotated[str, AfterValidator(_host_name)], ...], BeforeValidator(_split)] = Field(
        default=(), description="Names by which a server with no key is reached, besides localhost and addresses, or *."
    )
    ssl_certfile: Path | None = Field(default=None, description="A PEM certificate chain, which turns TLS on.")
    ssl_keyfile: Path | None = Field(default=None, description="Its private key, unless that is in the same file.")
    root_path: Annotated[str, AfterValidator(_prefix)] = Field(
        default="", description="The path prefix behind a proxy, such as /dynnorm."
    )
    log_format: Literal["text", "json"] = Field(default="text", description="How the log is written.")
    access_log: bool = Field(default=False, description="Log each request and stream, and not only what fails.")
    # The default ends within Docker's grace period of 10 s.
    shutdown_timeout: float = Field(
        default=8, gt=0, le=3600, description="Seconds that work under way may take after SIGTERM."
    )

    @model_validator(mode="after")
    def _key_file_has_a_certificate(self) -> Self:
        if self.ssl_keyfile and not self.ssl_certfile:
            raise ValueError("--ssl-keyfile needs --ssl-certfile")
        return self
