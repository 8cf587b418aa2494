"""What the cameras' file says about one camera."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from dynnorm_engine import Settings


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
    ca_file: Path | None = None
    insecure: bool = False
