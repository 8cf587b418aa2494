"""The start of a JPEG XL codestream (ISO/IEC 18181-1). imagecodecs does not tell its size, depth or colours."""

from typing import NamedTuple

# Far more than the fields below take.
HEADER_BYTES = 4096
SRGB_PRIMARIES, SRGB_TRANSFER = 1, 13
_GREY, _XYB, _CUSTOM = 1, 2, 2
_ALPHA, _SPOT_COLOUR, _CFA = 0, 2, 5
_ASPECT_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


class Header(NamedTuple):
    width: int
    height: int
    is_animated: bool = False
    bits: int = 8
    extra_channels: tuple[int, ...] = ()  # The type of each; 0 is alpha.
    is_premultiplied: bool = False
    is_lossy: bool = True  # Whether it is coded in the colour space XYB.
    has_profile: bool = False
    primaries: int = SRGB_PRIMARIES
    transfer: int = SRGB_TRANSFER  # As H.273 numbers them.
    gamma: float | None = None  # In place of `transfer`: the exponent that encodes light.


class _Bits:
    """Reads fields, the least significant bit first."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def choice(self, *codings: int | tuple[int, int]) -> int:
        """The standard's U32: two bits choose a constant, or a number of bits and an offset."""
        coding = codings[self.take(2)]
        return coding if isinstance(coding, int) else self.take(coding[0]) + coding[1]

    def enum(self) -> int:
        return self.choice(0, 1, (4, 2), (6, 18))


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:HEADER_BYTES])
    header = Header(*_size(bits))
    if bits.take(1):  # All the rest has its default.
        return header
    if bits.take(1):
        bits.take(3)  # The orientation, which the decoder applies.
        if bits.take(1):
            _size(bits)  # For display.
        if bits.take(1):
            _skip_preview_size(bits)
        if bits.take(1):
            return header._replace(is_animated=True)
    depth, _ = _depth(bits), bits.take(1)
    channels = [_extra_channel(bits) for _ in range(bits.choice(0, 1, (4, 2), (12, 1)))]
    header = header._replace(
        bits=depth,
        extra_channels=tuple(kind for kind, _ in channels),
        is_premultiplied=any(is_premultiplied for _, is_premultiplied in channels),
        is_lossy=bool(bits.take(1)),
    )
    return header if bits.take(1) else _with_colours(bits, header)


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take(1)

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.choice((9, 1), (13, 1), (18, 1), (30, 1))

    height, ratio = side(), _ASPECT_RATIOS[bits.take(3)]
    return height * ratio[0] // ratio[1] if ratio else side(), height


def _skip_preview_size(bits: _Bits) -> None:
    codings = (16, 32, (5, 1), (9, 33)) if bits.take(1) else ((6, 1), (8, 65), (10, 321), (12, 1345))
    bits.choice(*codings)
    if not bits.take(3):
        bits.choice(*codings)


def _depth(bits: _Bits) -> int:
    if not bits.take(1):
        return bits.choice(8, 10, 12, (6, 1))
    depth, _exponent = bits.choice(32, 16, 24, (6, 1)), bits.take(4)
    return depth


def _extra_channel(bits: _Bits) -> tuple[int, bool]:
    """Its type, and whether it is premultiplied alpha."""
    if bits.take(1):
        return _ALPHA, False
    kind, _, _shift = bits.enum(), _depth(bits), bits.choice(0, 3, 4, (3, 1))
    bits.take(8 * bits.choice(0, (4, 0), (5, 16), (10, 48)))  # Its name.
    if kind == _SPOT_COLOUR:
        bits.take(4 * 16)
    elif kind == _CFA:
        bits.choice(1, (2, 0), (4, 3), (8, 19))
    return kind, kind == _ALPHA and bool(bits.take(1))


def _with_colours(bits: _Bits, header: Header) -> Header:
    has_profile, space = bits.take(1), bits.enum()
    if has_profile or space == _XYB:
        return header._replace(has_profile=True)
    if bits.enum() == _CUSTOM:  # The white point.
        _skip_coordinates(bits, 2)
    if space != _GREY:
        header = header._replace(primaries=bits.enum())
        _skip_coordinates(bits, 6 if header.primaries == _CUSTOM else 0)
    return header._replace(gamma=bits.take(24) / 1e7) if bits.take(1) else header._replace(transfer=bits.enum())


def _skip_coordinates(bits: _Bits, count: int) -> None:
    for _ in range(count):
        bits.choice((19, 0), (19, 0), (20, 0), (21, 0))
