"""Video files and pipes: a reader of upright RGB frames, and a writer that takes the same frames back."""

from .frame import Frame, VideoLayout
from .reader import Selection, VideoReader
from .writer import VideoWriter

__all__ = ["Frame", "Selection", "VideoLayout", "VideoReader", "VideoWriter"]
