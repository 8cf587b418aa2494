"""Decodes a client's H.264 or HEVC, one access unit to one frame, and gives no frame whose references are damaged."""

from collections.abc import Callable

import av
from av.video.frame import PictureType

from dynnorm_client import _annexb as annexb
from dynnorm_client._wire import Codec

from ..errors import MediaError
from .parameter_sets import Sps, is_b_slice, read_frame_num, read_sps, without_reordering

# More than a slice for each row of 8K.
MAX_NAL_UNITS = 1024
MAX_SPS = 4
# FFmpeg pads a frame by less than this before it compares it with `max_pixels`.
PADDING = 128
OPTIONS = {"err_detect": "explode", "flags": "low_delay"}
RESUME = "Send a keyframe with its parameter sets."
REORDERED = "The stream has B-frames, which a decoder must hold back. Encode it with none."


class UnitDecoder:
    """`admit` is called before any memory is taken for a new size, and may raise."""

    def __init__(self, admit: Callable[[frozenset[Sps]], None]) -> None:
        self.awaits_keyframe = True
        self.is_in_use = False
        """Whether the open decoder has given a frame."""
        self._admit = admit
        self._decoder: av.VideoCodecContext | None = None
        self._opened_for: tuple[Codec, frozenset[Sps]] | None = None
        self._stated: set[bytes] = set()
        self._next_frame_num: int | None = None
        self._count = 0

    def decode(self, data: bytes, codec: Codec) -> av.VideoFrame:
        """After a failure, every unit fails up to the next keyframe."""
        was_waiting, self.awaits_keyframe = self.awaits_keyframe, True
        try:
            data, first_slice = self._read_headers(data, codec)
            if self._decoder is None or self._opened_for is None or self._opened_for[0] != codec:
                raise _damaged(f"No keyframe of {codec} has been decoded before this unit.")
            if was_waiting or self._next_frame_num is None:
                if not annexb.is_keyframe(data, codec):
                    raise _damaged("This unit cannot be decoded, since the frames that it refers to were not.")
                self._decoder.flush_buffers()
            if codec == "h264" and is_b_slice(first_slice):
                raise MediaError("unsupported_format", REORDERED)
            self._count_frame(first_slice, restarts=was_waiting or annexb.is_keyframe(data, codec))
            frame = self._decode(self._decoder, data)
        except ValueError as error:  # FFmpeg's errors about data are among these.
            raise _damaged(f"This access unit is damaged ({getattr(error, 'strerror', error)}).") from None
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            raise _damaged(f"This access unit cannot be decoded ({error.strerror}).") from None
        self.awaits_keyframe, self.is_in_use = False, True
        return frame

    def close(self) -> None:
        """Free the decoder's memory. The next parameter sets open another."""
        self._decoder = self._opened_for = self._next_frame_num = None
        self.is_in_use = False

    def _read_headers(self, data: bytes, codec: Codec) -> tuple[bytes, memoryview]:
        """Open a decoder for any new parameter sets. Returns the unit as it is to be decoded, and its first slice."""
        if not is_plausible(data):
            raise _damaged("This is no access unit in Annex B, which begins with the bytes 00 00 01 or 00 00 00 01.")
        units = list(annexb.nal_units(data, codec))
        if len(stated := {nal for kind, nal in units if kind == annexb.SPS_TYPE[codec]}) > MAX_SPS:
            raise ValueError(f"it has more than {MAX_SPS} sequence parameter sets")
        found = {nal: read_sps(nal, codec) for nal in stated}
        sets = frozenset(found.values())
        # Any change counts: an open decoder that has given full range goes on naming its frames so.
        raw = {bytes(nal).rstrip(b"\0") for nal in stated}
        if sets and ((codec, sets) != self._opened_for or raw != self._stated):
            self.close()
            self._admit(sets)
            decoder = av.CodecContext.create(codec, "r")
            assert isinstance(decoder, av.VideoCodecContext)
            most = max((sps.coded_width + PADDING) * (sps.coded_height + PADDING) for sps in sets)
            decoder.thread_count, decoder.options = 1, OPTIONS | {"max_pixels": str(min(most, 2**31 - 1))}
            self._decoder, self._opened_for, self._stated = decoder, (codec, sets), raw
        first = next((nal for kind, nal in units if kind in annexb.SLICE_TYPES[codec]), None)
        if first is None:
            raise _damaged(f"This unit holds no picture of {codec}. Parameter sets go in one message with their frame.")
        if rewritten := {nal: without_reordering(nal, sps) for nal, sps in found.items() if sps.reordering}:
            data = b"".join(b"\0" + annexb.START_CODE + rewritten.get(nal, nal) for _, nal in units)
        return data, first

    def _count_frame(self, first_slice: memoryview, *, restarts: bool) -> None:
        """FFmpeg would hide a missing H.264 frame, and go on with a wrong picture."""
        assert self._opened_for is not None
        sps, *others = self._opened_for[1]
        if others or not sps.frame_num_bits:
            self._next_frame_num = 0
            return
        number, is_reference = read_frame_num(first_slice, sps)
        if not restarts and number != self._next_frame_num:
            raise _damaged("This unit does not follow the one before it: one is missing, or has come twice.")
        self._next_frame_num = (number + is_reference) % (1 << sps.frame_num_bits)

    def _decode(self, decoder: av.VideoCodecContext, data: bytes) -> av.VideoFrame:
        packet = av.Packet(len(data))  # FFmpeg's own buffer has the padding that its decoders read into.
        packet.update(data)
        packet.pts = self._count = self._count + 1
        frames = [frame for frame in decoder.decode(packet) if frame.pts == self._count]
        if not frames and decoder.has_b_frames:
            self.close()  # It would go on holding frames back.
            raise _damaged("The decoder holds this frame back: it is damaged, or the stream has B-frames.")
        # In HEVC whose parameter sets allow no reordering, a B-frame refers only to earlier frames.
        may_reorder = self._opened_for is not None and any(sps.reordering for sps in self._opened_for[1])
        if may_reorder and any(frame.pict_type == PictureType.B for frame in frames):
            raise MediaError("unsupported_format", REORDERED)
        if len(frames) != 1 or frames[0].is_corrupt:
            raise _damaged("This access unit is damaged, or does not hold exactly one frame.")
        return frames[0]


def is_plausible(data: bytes) -> bool:
    """Whether it is in Annex B, with few enough NAL units to walk through."""
    return (
        data[:8].lstrip(b"\0")[:1] == b"\1" and data[:2] == b"\0\0" and data.count(annexb.START_CODE) <= MAX_NAL_UNITS
    )


def _damaged(cause: str) -> MediaError:
    return MediaError("damaged_picture", f"{cause} {RESUME}")
