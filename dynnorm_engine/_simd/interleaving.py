"""Loads and stores of 16 groups of values, such as pixels, with a vector for each place in the group.

Bytes become 16-bit integers, uint16 becomes floats, and the other types stay as they are. A store of bytes or of
uint16 rounds and saturates. Shuffles of 16-bit words keep to halves of the vector, as the cheap ones of AVX2 do.
"""

from typing import Any

from llvmlite import ir

from .flow import Index, call, emitter
from .memory import Memory
from .vectors import I8, LANES, SHORTS, Vector, as_fixed, as_float, clamp, shuffle, total

_HALF = LANES // 2
_HALF_WORDS, _BYTES = ir.VectorType(SHORTS.element, _HALF), ir.VectorType(I8, 2 * LANES)


def load_groups(row: Memory, group: Index, size: int, *, unsigned: bool = False) -> Vector:
    """From group number `group` on. `unsigned` marks uint16."""
    builder = emitter.builder
    if row.element == I8 and size == 1:
        return Vector(builder.zext(*row.load(group).parts, SHORTS))
    if row.element == I8:
        words = _load_words(row, size * group, size // 2)
        masks = (builder.and_, SHORTS([255] * LANES)), (builder.lshr, SHORTS([8] * LANES))
        return Vector(*(emit(word, operand) for word in words for emit, operand in masks))
    if row.itemsize == 2 and size == 2:
        parts = _load_words(row, size * group, size)
    else:
        values = row.get(size * group, ir.VectorType(row.element, size * LANES))
        parts = [shuffle(values, values, range(place, size * LANES, size)) for place in range(size)]
    return as_float(Vector(*parts), unsigned=True) if unsigned else Vector(*parts)


def load_sums(row: Memory, pair: Index) -> Vector:
    """The sums of groups of two bytes."""
    if emitter.has_avx2:
        return Vector(call("llvm.x86.avx2.pmadd.ub.sw", SHORTS, row.get(2 * pair, _BYTES), _BYTES([1] * 2 * LANES)))
    return total(load_groups(row, pair, 2))


def evens_and_odds(values: Vector) -> Vector:
    """Of the 32 values in two parts."""
    return Vector(*(shuffle(values.parts[0], values.parts[1], range(first, 2 * LANES, 2)) for first in range(2)))


def store_groups(row: Memory, group: Index, values: Vector, *, unsigned: bool = False) -> None:
    size = len(values)
    parts = list((as_fixed(values, False, unsigned=True) if unsigned else values).parts)
    if row.element == I8 and size == 1:
        row.put(group, emitter.builder.trunc(*clamp(values, 255).parts, ir.VectorType(I8, LANES)))
    elif row.element == I8:
        _store_words(row, size * group, [_packed(*parts[place : place + 2]) for place in range(0, size, 2)])
    elif row.itemsize == 2 and size == 2:
        _store_words(row, size * group, parts)
    else:
        row.put(size * group, _interleaved(parts))


def _interleaved(parts: list[Any]) -> Any:
    joined = parts
    while len(joined) > 1:
        pairs = zip(joined[::2], [*joined[1::2], joined[-1]], strict=False)
        joined = [shuffle(first, second, range(2 * first.type.count)) for first, second in pairs]
    return shuffle(joined[0], joined[0], [place * LANES + lane for lane in range(LANES) for place in range(len(parts))])


def _in_halves(a: Any, b: Any, lanes: list[int]) -> Any:
    """The same shuffle of either half. `lanes` counts through the first halves of `a` and `b`."""
    first = [lane + lane // _HALF * _HALF for lane in lanes]
    return shuffle(a, b, first + [lane + _HALF for lane in first])


def _blend(runs: list[Any], sources: list[int]) -> Any:
    """Each lane of a half keeps its place, and comes from the run that `sources` names."""
    blended = runs[0]
    for index, run in enumerate(runs[1:], 1):
        blended = _in_halves(blended, run, [lane + _HALF * (source == index) for lane, source in enumerate(sources)])
    return blended


def _load_words(row: Memory, at: Index, size: int) -> list[Any]:
    if size == 1:
        return [row.get(at, SHORTS)]
    if size == 4:
        words = row.get(at, ir.VectorType(SHORTS.element, size * LANES))
        return [shuffle(words, words, range(place, size * LANES, size)) for place in range(size)]
    halves = [row.get(at + index * 2 * _HALF // row.itemsize, _HALF_WORDS) for index in range(2 * size)]
    runs = [shuffle(halves[index], halves[size + index], range(LANES)) for index in range(size)]
    if size == 2:
        return [_in_halves(runs[0], runs[1], list(range(place, LANES, 2))) for place in range(2)]
    # With groups of three, the words of one place all lie in different lanes of their runs.
    words = []
    for place in range(size):
        lanes = [(size * group + place) % _HALF for group in range(_HALF)]
        blended = _blend(runs, [(size * lanes.index(lane) + place) // _HALF for lane in range(_HALF)])
        words.append(_in_halves(blended, blended, lanes))
    return words


def _store_words(row: Memory, at: Index, words: list[Any]) -> None:
    size = len(words)
    if size in (1, 4):
        row.put(at, _interleaved(words))
        return
    spans = [range(_HALF * index, _HALF * (index + 1)) for index in range(size)]
    if size == 2:
        runs = [_in_halves(words[0], words[1], [word % 2 * _HALF + word // 2 for word in span]) for span in spans]
    else:
        lanes = ([(size * group + place) % _HALF for group in range(_HALF)] for place in range(size))
        placed = [_in_halves(w, w, [*map(each.index, range(_HALF))]) for w, each in zip(words, lanes, strict=True)]
        runs = [_blend(placed, [word % size for word in span]) for span in spans]
    for index in range(2 * size):
        run, start = runs[index % size], index // size * _HALF
        row.put(at + index * 2 * _HALF // row.itemsize, shuffle(run, run, range(start, start + _HALF)))


def _packed(low: Any, high: Any) -> Any:
    """Words of two bytes, each limited to 0 to 255."""
    if not emitter.has_avx2:
        return (clamp(Vector(low), 255) + (clamp(Vector(high), 255) << 8)).parts[0]
    packed = call("llvm.x86.avx2.packuswb", _BYTES, low, high)
    lanes = [lane // _HALF * LANES + lane % _HALF + byte * _HALF for lane in range(LANES) for byte in range(2)]
    return emitter.builder.bitcast(shuffle(packed, packed, lanes), SHORTS)
