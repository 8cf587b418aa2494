"""The server's options. The flags of `dynnorm serve` and the DYNNORM_* variables derive from this model."""

from pydantic import BaseModel, ConfigDict, Field


class ServerOptions(BaseModel):
    """Where the server listens, and how much it accepts."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    host: str = Field(default="127.0.0.1", min_length=1, description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on; 0 takes a free one.")
    workers: int | None = Field(
        default=None, ge=1, le=1024, description="Threads that decode, adapt and encode. Left out: one for each core."
    )
    max_upload_bytes: int = Field(
        default=128 * 1024 * 1024, ge=1, description="The largest request body or websocket message, in bytes."
    )
    max_pixels: int = Field(default=120_000_000, ge=1, description="The most pixels in one picture or frame.")
    max_in_flight: int = Field(
        default=4, ge=1, le=1024, description="How many frames of one stream a client should keep unanswered."
    )
    max_streams: int = Field(default=64, ge=1, description="The most websocket streams that are open at once.")
    max_pixels_in_flight: int = Field(
        default=250_000_000, ge=1, description="The budget of pixels held for all clients, which bounds the memory."
    )
    frame_deadline: float = Field(default=30, gt=0, description="Seconds of work after which a frame is refused.")
    idle_timeout: float = Field(default=300, gt=0, description="Seconds after which a silent stream is closed.")
    slow_timeout: float = Field(
        default=30, gt=0, description="Seconds that a client may take to send one picture, or to read one."
    )
