"""Draws the pictures of the method and its settings. From the root of the checkout: `python -m docs.pictures.make`."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.scenes import FRAMES_PER_SECOND, Picture, clahe, lamplit, photograph, record
from dynnorm_engine import Adapter, Network, Settings, adapt
from dynnorm_engine import entropy as entropy_of
from dynnorm_service.cli import main as dynnorm

from .drawing import chart, sheet, stacked

NETWORK_STEPS = 600


def before_after() -> Image.Image:
    scenes = {"night": _shot("coffee", -4, 3), "one lamp": _shot("astronaut", 0, 6)[:342]}
    rows = [
        {f"Input: {name}": scene, "CLAHE": clahe(scene), "Dynnorm": _adapted(scene)} for name, scene in scenes.items()
    ]
    return sheet(rows, 400)


def layers() -> Image.Image:
    s = _tiled()
    peak = int(np.argmax(_entropies(s))) + 1
    rows = []
    for steps in (peak // 8, peak, NETWORK_STEPS):
        network = Network(s)
        network.step(steps)
        when = f"step {steps}" + (" (peak)" if steps == peak else "")
        row = {"Input s": s, "Minimum a": network.a, "Maximum b": network.b, f"Output c, {when}": network.c}
        rows.append({label: _grey(layer) for label, layer in row.items()})
    return sheet(rows, 220)


def entropy() -> Image.Image:
    s = _tiled()
    bits = _entropies(s)
    lines = {"output c": bits, "input s": [entropy_of(s)] * len(bits)}
    return chart("Entropy, bits", "step", range(1, len(bits) + 1), lines, {"peak": int(np.argmax(bits)) + 1})


def gain() -> Image.Image:
    scene = _shot("coffee", 0, 6)
    result = _adapted(scene)
    before, after = (cv2.blur(picture.max(axis=2).astype(np.float32), (3, 3)) + 0.5 for picture in (scene, result))
    log_gain = np.log(after / before)
    highest = float(np.quantile(log_gain, 0.99))
    label = f"Gain: black is 1, white is {np.exp(highest):.1f}"
    return sheet([{"Input": scene, label: _grey(log_gain / highest), "Result": result}], 360)


def denoiser() -> Image.Image:
    light, random = lamplit(photograph("astronaut"), -6, 1), np.random.default_rng(0)
    adapter = Adapter()
    for index in range(FRAMES_PER_SECOND):
        frame = record(light, random)
        streamed = adapter.process(frame, index / FRAMES_PER_SECOND).image
    row = {"denoise=0": _adapted(frame, denoise=0), "One picture": _adapted(frame), "A stream, after 1 s": streamed}
    return sheet([{label: picture[40:200, 135:315] for label, picture in row.items()}], 360, zoom=True)


def stream() -> Image.Image:
    marks = {"fade starts": 1, "fade ends": 2, "cut": 4}
    times = [index / FRAMES_PER_SECOND for index in range(6 * FRAMES_PER_SECOND)]
    first, second = (lamplit(photograph(name)[:400:2, :500:2], -3) for name in ("coffee", "astronaut"))
    adapter, random = Adapter(), np.random.default_rng(0)
    frames = [
        record(first * 4 ** -min(max(time - 1, 0), 1) if time < marks["cut"] else second, random) for time in times
    ]
    runs = {
        "stream": [adapter.process(frame, time) for frame, time in zip(frames, times, strict=True)],
        "each frame by itself": [adapt(frame) for frame in frames],
    }
    levels = {name: [float(result.image.mean()) for result in results] for name, results in runs.items()}
    levels["input"] = [float(frame.mean()) for frame in frames]
    steps = {name: [result.metrics.steps for result in results] for name, results in runs.items()}
    return stacked(
        [chart("Mean level", "seconds", times, levels, marks), chart("Network steps", "seconds", times, steps, marks)]
    )


def settings() -> Image.Image:
    scene = _shot("coffee", -3, 4)
    choices: list[list[dict[str, Any]]] = [
        [{"strength": 0}, {"strength": 0.5}, {}],
        [{"brightness": -1}, {"brightness": 1}, {"max_gain": 4}],
        [{"shadows": 2}, {"contrast": 3}, {"saturation": 0.5}],
        [{"loops": 3}, {"mode": "detail"}, {"mode": "paper"}],
    ]
    return sheet([{_written(choice): _adapted(scene, **choice) for choice in row} for row in choices], 320)


def _shot(name: str, stops: float, falloff: float) -> Picture:
    return record(lamplit(photograph(name), stops, falloff), np.random.default_rng(0))


def _adapted(picture: Picture, **chosen: Any) -> Picture:
    return adapt(picture, Settings(**chosen)).image


def _written(chosen: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in chosen.items()) or "defaults"


def _tiled() -> NDArray[np.float64]:
    """A test picture of the paper's kind: each quarter has a range of its own."""
    grey = photograph("astronaut").mean(axis=2).reshape(128, 4, 128, 4).mean(axis=(1, 3)) / 255
    return np.asarray(grey * np.kron([[1, 0.4], [0.2, 0.1]], np.ones((64, 64))))


def _entropies(s: NDArray[np.float64]) -> list[float]:
    network, bits = Network(s), []
    for _ in range(NETWORK_STEPS):
        network.step()
        bits.append(entropy_of(network.c))
    return bits


def _grey(layer: NDArray[Any]) -> Picture:
    return np.asarray(np.rint(255 * np.clip(layer, 0, 1)), np.uint8)


def main() -> None:
    folder = Path(__file__).parent
    for draw in (before_after, layers, gain, denoiser, settings):
        draw().save(folder / f"{draw.__name__.replace('_', '-')}.jpg", quality=85, subsampling=0, optimize=True)
    for draw in (entropy, stream):
        draw().save(folder / f"{draw.__name__}.png", optimize=True)
    dynnorm(["explain", str(folder.parents[1] / "samples/night.jpg"), "-o", str(folder / "explain.jpg"), "--overwrite"])


if __name__ == "__main__":
    main()
