"""What the engine returns for a frame."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from typing_extensions import TypeVar

    Image = TypeVar("Image", default=NDArray[Any])
else:
    from typing import TypeVar

    Image = TypeVar("Image")

StoppedBy = Literal["peak", "steps", "limit", "lock"]


class Metrics(BaseModel):
    """What the network did with one frame."""

    model_config = ConfigDict(frozen=True)

    steps: int = Field(description="Network steps computed for this frame, those past the peak included.")
    peak_step: int = Field(
        description="The step at which the layers were frozen; 0 if the carried layers were best, or are locked."
    )
    stopped_by: StoppedBy = Field(description="What ended the run.")
    entropy_peak: float = Field(description="Entropy of the network's layer c at the freeze, in bits.")
    entropy_in: float = Field(description="Entropy of the frame's brightness, in bits, from a sample of its pixels.")
    entropy_out: float = Field(description="Entropy of the result's brightness, in bits, from the same sample.")
    warm: bool = Field(description="Whether the previous frame's layers were used.")
    scene_cut: bool = Field(description="Whether a cut discarded the previous frame's layers.")
    mean_gain: float = Field(description="Mean brightness of the result over that of the frame.")
    engine_ms: float = Field(description="Time spent in the engine, in milliseconds.")


@dataclass(frozen=True, eq=False)
class Result(Generic[Image]):
    """An adapted frame: an array or a `YuvFrame` of the input's shape and type (floats as float32), and its metrics."""

    image: Image
    metrics: Metrics
