"""What a sequence parameter set says about a decoder's memory, which PyAV tells only once that is taken, and delay.

The syntax is that of ITU-T H.264, 7.3.2.1.1, 7.3.3 and E.1, and of H.265, 7.3.2.2 and 7.3.3.
"""

import re
from contextlib import suppress
from typing import NamedTuple

# These profiles state their chroma format and bit depth.
HIGH_PROFILES = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244)
# By chroma_format_idc: the luma samples for each of chroma, across and down, and the samples for each pixel.
CHROMA_FORMATS = {0: (1, 1, 1.5), 1: (2, 2, 1.5), 2: (2, 1, 2.0), 3: (1, 1, 3.0)}
MAX_REFERENCES = 16
# Far more than any has.
MAX_SPS_BYTES, MAX_SLICE_HEADER_BYTES = 2048, 32
PROFILE_BITS, LEVEL_BITS = 88, 8
EXTENDED_SAR = 255
B_SLICE_TYPES = (1, 6)


class Sps(NamedTuple):
    width: int
    height: int
    coded_width: int
    coded_height: int
    """Like `coded_width`, before cropping."""
    pixel_bytes: float
    references: int
    frame_num_bits: int = 0
    """In an H.264 slice header; 0 if frame numbers need not follow each other."""
    reordering: tuple[int, int] | None = None
    """If it lets frames be reordered: the number of bits after the field that says so, and that field's own."""


class _Bits:
    def __init__(self, nal: memoryview) -> None:
        data = bytes(nal).rstrip(b"\0").replace(b"\x00\x00\x03", b"\x00\x00")
        self.value, self.size = int.from_bytes(data), len(data)
        self._left = 8 * len(data)

    def read(self, count: int = 1) -> int:
        if count > self._left:
            raise ValueError("a header is cut short")
        self._left -= count
        return self.value >> self._left & ((1 << count) - 1)

    def unsigned(self, most: int = 2**32) -> int:
        """An Exp-Golomb code."""
        zeros = 0
        while not self.read():
            zeros += 1
        if (value := (1 << zeros) - 1 + self.read(zeros)) > most:
            raise ValueError("a header has a value out of range")
        return value

    def place_if_set(self) -> tuple[int, int] | None:
        """Read an Exp-Golomb code. Unless it is 0, return the number of bits after it, and its own."""
        before = self._left
        is_set = self.unsigned() > 0
        return (self._left, before - self._left) if is_set else None

    def signed(self) -> int:
        code = self.unsigned()
        return (code + 1) // 2 * (1 if code % 2 else -1)


def read_sps(nal: memoryview, codec: str) -> Sps:
    """Raises ValueError."""
    if len(nal) > MAX_SPS_BYTES:
        raise ValueError("a parameter set is too long")
    bits = _Bits(nal)
    sps = _read_h264(bits) if codec == "h264" else _read_hevc(bits)
    if min(sps.width, sps.height) <= 0:
        raise ValueError("the picture's size is 0")
    return sps


def without_reordering(nal: memoryview, sps: Sps) -> bytes:
    """Some cameras allow for B-frames and send none. A decoder would hold each of their frames back all the same."""
    assert sps.reordering is not None
    bits, (after, length) = _Bits(nal), sps.reordering
    value = (bits.value >> after + length << 1 | 1) << after | bits.value & (1 << after) - 1
    data = (value << length - 1).to_bytes(bits.size).rstrip(b"\0")
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", data)


def is_b_slice(nal: memoryview) -> bool:
    """Of H.264."""
    bits = _Bits(nal[:MAX_SLICE_HEADER_BYTES])
    bits.read(8), bits.unsigned()
    return bits.unsigned() in B_SLICE_TYPES


def read_frame_num(nal: memoryview, sps: Sps) -> tuple[int, bool]:
    """Of an H.264 slice: its frame's number, and whether later frames may refer to that frame."""
    bits = _Bits(nal[:MAX_SLICE_HEADER_BYTES])
    is_reference = bool(bits.read(8) & 0x60)
    for _ in ("first_mb_in_slice", "slice_type", "pic_parameter_set_id"):
        bits.unsigned()
    return bits.read(sps.frame_num_bits), is_reference


def _read_h264(bits: _Bits) -> Sps:
    _, profile, _, _ = bits.read(8), bits.read(8), bits.read(16), bits.unsigned()
    chroma, depth, has_separate_planes = 1, 8, False
    if profile in HIGH_PROFILES:
        chroma = bits.unsigned(3)
        has_separate_planes = chroma == 3 and bool(bits.read())
        depth = 8 + max(bits.unsigned(8), bits.unsigned(8))
        bits.read()
        for index in range((12 if chroma == 3 else 8) * bits.read()):
            if bits.read():
                _skip_scaling_list(bits, 16 if index < 6 else 64)
    frame_num_bits, order_type = 4 + bits.unsigned(12), bits.unsigned(2)
    if order_type == 0:
        bits.unsigned()
    elif order_type == 1:
        bits.read(), bits.signed(), bits.signed()
        for _ in range(bits.unsigned(255)):
            bits.signed()
    references, allows_gaps = bits.unsigned(MAX_REFERENCES), bits.read()
    width, height, fields = 16 * (bits.unsigned() + 1), 16 * (bits.unsigned() + 1), 2 - bits.read()
    bits.read(fields)
    sps = _cropped(bits, width, height * fields, chroma, fields)
    counts_frames = not (allows_gaps or has_separate_planes or fields > 1)
    sps = _with_memory(sps, chroma, depth, references)._replace(frame_num_bits=frame_num_bits * counts_frames)
    with suppress(ValueError):  # Cameras cut this part short, and decoders allow that.
        sps = sps._replace(reordering=_read_vui(bits) if bits.read() else None)
    return sps


def _read_vui(bits: _Bits) -> tuple[int, int] | None:
    """Returns the place of `max_num_reorder_frames`."""
    if bits.read() and bits.read(8) == EXTENDED_SAR:
        bits.read(32)
    bits.read(bits.read())  # Overscan.
    if bits.read():  # Colour.
        bits.read(4), bits.read(24 * bits.read())
    if bits.read():  # Chroma location.
        bits.unsigned(), bits.unsigned()
    bits.read(65 * bits.read())  # Timing.
    has_buffer_model = False
    for _ in ("NAL", "VCL"):
        if bits.read():
            has_buffer_model, count, _ = True, 1 + bits.unsigned(31), bits.read(8)
            for _ in range(count):
                bits.unsigned(), bits.unsigned(), bits.read()
            bits.read(20)
    bits.read(has_buffer_model + 1)
    if not bits.read():
        return None
    bits.read(), bits.unsigned(), bits.unsigned(), bits.unsigned(), bits.unsigned()
    return bits.place_if_set()


def _skip_scaling_list(bits: _Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        if not (scale := (scale + bits.signed()) % 256):
            return


def _read_hevc(bits: _Bits) -> Sps:
    _, sub_layers, _ = bits.read(20), bits.read(3), bits.read(1 + PROFILE_BITS + LEVEL_BITS)
    stated = [(bits.read(), bits.read()) for _ in range(sub_layers)]
    bits.read(2 * (8 - sub_layers) if sub_layers else 0)
    bits.read(sum(PROFILE_BITS * profile + LEVEL_BITS * level for profile, level in stated))
    _, chroma = bits.unsigned(), bits.unsigned(3)
    bits.read(chroma == 3)
    sps = _cropped(bits, bits.unsigned(), bits.unsigned(), chroma)
    depth, _ = 8 + max(bits.unsigned(8), bits.unsigned(8)), bits.unsigned()
    for _ in range(1 + sub_layers * bits.read()):  # The last is that of the whole stream.
        references, reordering, _ = bits.unsigned(MAX_REFERENCES), bits.place_if_set(), bits.unsigned()
    return _with_memory(sps, chroma, depth, references)._replace(reordering=reordering)


def _cropped(bits: _Bits, width: int, height: int, chroma: int, fields: int = 1) -> Sps:
    left, right, top, bottom = (bits.unsigned() for _ in range(4)) if bits.read() else (0, 0, 0, 0)
    across, down, _ = CHROMA_FORMATS[chroma]
    return Sps(width - across * (left + right), height - down * fields * (top + bottom), width, height, 0, 0)


def _with_memory(sps: Sps, chroma: int, depth: int, references: int) -> Sps:
    return sps._replace(pixel_bytes=CHROMA_FORMATS[chroma][2] * (2 if depth > 8 else 1), references=references)
