"""The pictures that the tone is fitted to, and what is measured in the result of each. Levels run from 0 to 255."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import av
import cv2
import numpy as np

from ..pairs import find_pairs, read_picture
from ..quality.measures import luma
from ..scenes import Picture, photograph, record, to_light

Measures = dict[str, float]
Measure = Callable[[Picture], Measures]
# Frames are shrunk to this width, and a night clip is judged on this frame.
WIDEST, NIGHT_FRAME = 1280, 44
DARK_STOPS = 5


class Case(NamedTuple):
    kind: str
    picture: Picture
    measure: Measure


def cases(folder: Path) -> Iterator[Case]:
    """From the subfolders that `python -m benchmarks.fit --help` names, and from generated scenes."""
    random = np.random.default_rng(1)
    for kind in ("dim", "brackets"):
        for dark, reference in find_pairs(folder / kind / "dark", folder / kind / "reference"):
            yield Case(kind, read_picture(dark), _against(read_picture(reference)))
    for path in sorted((folder / "lit").iterdir()):
        [lit] = _frames(path, 15, 16)
        yield Case("relit", record(to_light(lit) * 2.0**-DARK_STOPS, random), _against(lit))
    days = [_shrunk(read_picture(path), 0.625) for path in sorted((folder / "daylight").iterdir())]
    for day in days:
        yield Case("day", day, _unchanged(day))
        for stops in (1.5, 3):
            yield Case("dusk", _noisy(day * 2 ** (-stops / 2.2), random), _as_bright_as(day))
        for shape in range(3):
            yield Case("uneven", _noisy(day * uneven_gain(day.shape, shape, random), random), _against(day))
    for day, part in product(days[:2], (np.s_[-100:], np.s_[:, :140])):
        yield _silhouette("silhouette", day, part, 0.14)
    yield _silhouette("porch", days[0], np.s_[:, :100], 0.28)
    for path in sorted((folder / "day-video").iterdir()):
        for frame in sorted(_frames(path, 0, 130), key=lambda frame: float(np.median(frame)))[:16:4]:
            yield Case("dip", frame, _unchanged(frame))
    for path in sorted([*(folder / "cameras").iterdir(), *(folder / "night-video").iterdir()]):
        [frame] = _frames(path, NIGHT_FRAME, NIGHT_FRAME + 1)
        yield Case("night", frame, _as_a_night_camera(frame))
    for picture in map(read_picture, sorted((folder / "wild").iterdir())):
        yield Case("backlit", picture, _as_backlit(picture))
    size = 414, 736
    for ground, softness in product((24, 40), (0.3, 6)):
        yield _ring(
            cv2.ellipse(np.zeros(size, np.uint8), ((345, 190), (150, 240), 20), (1,), -1), ground, softness, random
        )
    yield _ring(cv2.rectangle(np.zeros(size, np.uint8), (403, 122), (599, 268), (1,), -1), 24, 0.3, random)
    for stops in (3, 5):
        yield _portrait(stops, random)


def uneven_gain(shape: Sequence[int], kind: int, random: np.random.Generator) -> Any:
    """On levels. Part of the scene has full light, and the rest six stops less: by a lamp, a slope or a cast shadow."""
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    down, right = np.sin(angle := random.uniform(0, 2 * np.pi)), np.cos(angle)
    along = y * down + x * right
    lamp = np.exp(-2 * ((y - down / 2) ** 2 + (x - right / 2) ** 2))
    lit = (lamp, np.clip(0.4 + along / 1.6, 0, 1), (1 + np.tanh(12 * (along - 0.25))) / 2)[kind]
    return 2 ** (6 / 2.2 * (lit[..., None] - 1))


def _frames(path: Path, start: int, stop: int) -> list[Picture]:
    with av.open(str(path)) as container:
        frames = [frame.to_ndarray(format="rgb24") for frame in islice(container.decode(video=0), start, stop)]
    return [_shrunk(frame, min(1, WIDEST / frame.shape[1])) for frame in frames]


def _noisy(levels: Any, random: np.random.Generator) -> Picture:
    return np.asarray(np.clip(np.rint(levels + 1.5 * random.standard_normal(levels.shape)), 0, 255), np.uint8)


def _shrunk(picture: Any, scale: float = 0.25) -> Any:
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _blurred(values: Any, sigma: float) -> Any:
    return cv2.GaussianBlur(values.astype(np.float32), (0, 0), sigma)


def _lab(small: Any) -> Any:
    return cv2.cvtColor(np.clip(small / 255, 0, 1).astype(np.float32), cv2.COLOR_RGB2Lab)


def _slope(values: Any, reference: Any) -> float:
    return float((values * reference).sum() / (np.square(reference).sum() + 1e-9))


def _against(truth: Picture) -> Measure:
    """The structure is SSIM of luma at half resolution, which takes a tenth of the time of the real one."""
    small, grey = _shrunk(truth), luma(_shrunk(truth, 0.5))
    lab, light, level = _lab(small), _blurred(luma(small), 6) + 4, cv2.blur(grey, (5, 5))
    variance, is_dark = cv2.blur(grey * grey, (5, 5)) - level**2, (lab[..., 0] > 12) & (lab[..., 0] < 40)

    def measure(result: Picture) -> Measures:
        seen, ours = _shrunk(result), luma(_shrunk(result, 0.5))
        mean, square, product = (cv2.blur(each, (5, 5)) for each in (ours, ours * ours, ours * grey))
        likeness = (2 * mean * level + 6.5) / (mean**2 + level**2 + 6.5)
        likeness *= (2 * (product - mean * level) + 58) / (square - mean**2 + variance + 58)
        colours = _lab(seen * (light / (_blurred(luma(seen), 6) + 4))[..., None])[..., 1:]
        kept = _lab(seen)[..., 0][is_dark] / lab[..., 0][is_dark]
        return {
            "psnr": cv2.PSNR(result, truth),
            "structure": likeness.mean(),
            "colour_error": np.linalg.norm(colours - lab[..., 1:], axis=2).mean(),
            "saturation": np.linalg.norm(colours, axis=2).mean() / np.linalg.norm(lab[..., 1:], axis=2).mean(),
            "crushed": 100 * np.clip(2.5 - 4 * kept, 0, 1).sum() / max(is_dark.sum(), 0.02 * is_dark.size),
        }

    return measure


def _unchanged(picture: Picture) -> Measure:
    return lambda result: {"psnr": 10 * np.log10(255**2 / (cv2.norm(result, picture) ** 2 / result.size + 1.5))}


def _as_bright_as(day: Picture) -> Measure:
    level = min(luma(day).mean(), 110)
    return lambda result: {"brightness": float(luma(result).mean() / level)}


def _as_a_night_camera(frame: Picture) -> Measure:
    """Detail, contrast and colour in the shade are shares of what a plain gain would give."""

    def look(picture: Picture) -> tuple[Any, ...]:
        y, small = luma(picture), _shrunk(picture.astype(np.float32))
        soft, wide = _blurred(y, 1.6), cv2.resize(_blurred(_shrunk(y, 0.5), 3), y.shape[::-1])
        level, chroma = wide + 0.05 * y.mean(), small - luma(small)[..., None]
        hues = (_blurred(chroma, 0.7) - _blurred(chroma, 6)) / _shrunk(level)[..., None]
        return _blurred(y, 0.6) - soft, soft - wide, level, hues, np.percentile(soft[::3, ::3], (2, 98)), wide, small

    fine, local, level, hues, (low, high), wide, _ = look(frame)
    shade, filled = (level > 6) & (level < 60), wide > 6
    lines, shapes = shade & (abs(fine) > 0.5) & (abs(fine) < 3), shade & (abs(local) > 0.7) & (abs(local) < 6)
    quarter, void = filled & (wide <= np.quantile(wide[filled], 0.25)), ~filled & (_blurred(abs(local), 12) < 0.1)
    small_shade, small_void = (_shrunk(mask.astype(np.float32)) > 0.5 for mask in (shade, void))

    def measure(result: Picture) -> Measures:
        fine_out, local_out, level_out, hues_out, (black, top), wide_out, small = look(result)
        found = {
            "fine": _slope((fine_out / level_out)[lines], (fine / level)[lines]),
            "local": _slope((local_out / level_out)[shapes], (local / level)[shapes]),
            "shapes": _slope(local_out[shapes], local[shapes]),
            "colour": _slope(hues_out[small_shade], hues[small_shade]),
            "black": black,
            "top": top * (high < 130),
            "range": (top - black) / (high - low),
            "quarter": wide_out[quarter].mean() / wide[quarter].mean(),
            "mean": wide_out.mean(),
        }
        if void.mean() > 0.1:
            found |= {"void": wide_out[void].mean(), "void_colour": np.ptp(small, axis=2)[small_void].mean()}
        return found

    return measure


def _as_backlit(picture: Picture) -> Measure:
    def blocks(of: Picture) -> Any:
        return cv2.resize(luma(of), (20, 15), interpolation=cv2.INTER_AREA).ravel()

    shadows, was = (luma(picture) > 5) & (luma(picture) < 40), blocks(picture)
    level, was_brighter = luma(picture)[shadows].mean(), was[:, None] > was + 4
    deepest, unclipped = _shrunk(picture).max(axis=2) < 16, picture.max(axis=2) < 240

    def measure(result: Picture) -> Measures:
        now = blocks(result)
        return {
            "lift": float(luma(result)[shadows].mean() / level),
            "swapped": 100 * np.clip(0.5 + (now - now[:, None])[was_brighter] / 6, 0, 1).mean(),
            "tint": np.ptp(_shrunk(result), axis=2)[deepest].mean(),
            "clipped": 100 * np.mean(unclipped & (result == 255).any(axis=-1)),
        }

    return measure


def _silhouette(kind: str, day: Picture, part: Any, share: float) -> Case:
    shade = np.zeros(day.shape[:2], np.uint8)
    shade[part] = 1
    scene = np.where(shade[..., None], day * share, 70 + day * 0.7).astype(np.uint8)
    before, reach = luma(scene), np.ones((29, 29))
    inner, lit = cv2.erode(shade, reach) > 0, cv2.dilate(shade, reach) == 0

    def measure(result: Picture) -> Measures:
        change = luma(result) - before
        return {
            "lift": float(1 + change[inner].mean() / before[inner].mean()),
            "change": float(abs(change[lit]).mean()),
            "rim": float(change[~lit & (shade == 0)].mean() - change[lit].mean()),
        }

    return Case(kind, scene, measure)


def _ring(inside: Any, ground: float, softness: float, random: np.random.Generator) -> Case:
    """A bright thing on even ground, which should get the same gain at every distance from it."""
    texture, cover = _blurred(random.standard_normal(inside.shape), 1.2), _blurred(inside, softness)
    scene = _noisy(np.dstack([ground * (1 + texture / texture.std() / 8) * (1 - cover) + 235 * cover] * 3), random)
    distance = cv2.distanceTransform(1 - inside, cv2.DIST_L2, 3) - 2.5 * softness
    rings = [np.flatnonzero((distance > near) & (distance <= 2 * near)) for near in 1.7 * 2.0 ** np.arange(8)]
    before = np.array([luma(scene).ravel()[ring].mean() for ring in rings])

    def measure(result: Picture) -> Measures:
        after = luma(result).ravel()
        gains = np.array([after[ring].mean() for ring in rings]) / before
        return {"ring": 100 * np.ptp(gains) / gains[-1], "ground": gains[-1] * ground}

    return Case("ring", scene, measure)


def _portrait(stops: float, random: np.random.Generator) -> Case:
    """A face that is the brightest thing in a dark scene."""
    scene, face = photograph("astronaut")[:300, 20:440], np.s_[75:165, 165:240]
    y, x = np.ogrid[:300, :420]
    light = to_light(scene) * (0.02 + 0.98 * np.exp(-((((y - 120) ** 2 + (x - 203) ** 2) / 85**2) ** 2)))[..., None]
    against = _against(np.ascontiguousarray(scene[face]))
    dark = record(np.asarray(light * 2.0**-stops, np.float32), random)
    return Case("face", dark, lambda result: against(np.ascontiguousarray(result[face])))
