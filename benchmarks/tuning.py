"""Varies the engine's tuning constants: `python -m benchmarks.tuning [STAGE.NAME=VALUE ...]`.

With changes, it prints the quality table before and after them. With none, it sets each constant to either end of
its range, and prints how far that moves the picture.
"""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from dynnorm_engine import Adapter, Settings
from dynnorm_engine._tuning import Ramp, Range, Tuning

from . import pairs
from .figures import Table, rounded, row
from .quality import stills, streams
from .quality.probes import probes


def constants() -> Iterator[tuple[str, Any, Range]]:
    """Each constant's name, default and range."""
    for stage, group in Tuning()._asdict().items():
        for name, hint in get_type_hints(type(group), include_extras=True).items():
            yield f"{stage}.{name}", getattr(group, name), hint.__metadata__[0]


def changed(tuning: Tuning, name: str, values: Sequence[float]) -> Tuning:
    """Raises ValueError for an unknown name, or values that do not fit it."""
    known = {each: (default, limits) for each, default, limits in constants()}
    if name not in known:
        raise ValueError(f"there is no constant {name}; choose from {', '.join(known)}")
    (default, limits), (stage, field) = known[name], name.split(".")
    if len(values) != np.size(default) or not all(limits.low <= value <= limits.high for value in values):
        raise ValueError(f"{name} takes {np.size(default)} value(s) from {limits.low} to {limits.high} ({limits.unit})")
    floats = tuple(map(float, values))
    value = Ramp(*floats) if isinstance(default, Ramp) else floats if isinstance(default, tuple) else floats[0]
    return tuning._replace(**{stage: getattr(tuning, stage)._replace(**{field: value})})


@contextmanager
def tuned(tuning: Tuning) -> Iterator[None]:
    """Streams that start during the block use `tuning`."""
    before, Adapter._tuning = Adapter._tuning, tuning
    try:
        yield
    finally:
        Adapter._tuning = before


def _scores(tuning: Tuning, folders: Sequence[Path] | None) -> dict[str, float]:
    with tuned(tuning):
        scores = {figure.what: figure.value for figure in (*stills.measure(), *streams.measure())}
        if folders:
            ours = [pairs.score_pair(*pair)[-1] for pair in pairs.find_pairs(*folders)]
            scores["pairs: PSNR, dB"], scores["pairs: SSIM"] = np.mean(ours, axis=0)
    return scores


def _probe_results(tuning: Tuning) -> list[Any]:
    results = []
    with tuned(tuning):
        for frames, settings in probes():
            adapter = Adapter(Settings(**settings))
            results.append(np.array([adapter.process(frame, index / 15).image for index, frame in enumerate(frames)]))
    return results


def _extremes(default: Any, limits: Range) -> list[Sequence[float]]:
    if isinstance(default, Ramp):
        return [(limits.low, default.start), (default.full, limits.high)]
    return [[end] * np.size(default) for end in (limits.low, limits.high)]


def _print_sensitivity() -> None:
    print(Table("", ("constant", "default", "unit", "largest change of a frame, mean levels of 255")).head)
    unchanged = _probe_results(Tuning())
    for name, default, limits in constants():
        moves = [
            np.abs(after.astype(np.float32) - before).reshape(len(before), -1).mean(axis=1).max()
            for values in _extremes(default, limits)
            for before, after in zip(unchanged, _probe_results(changed(Tuning(), name, values)), strict=True)
        ]
        print(row([name, ", ".join(f"{value:g}" for value in np.ravel(default)), limits.unit, rounded(max(moves))]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    parser.add_argument("changes", nargs="*", metavar="STAGE.NAME=VALUE", help="A ramp takes two values: 0.1,0.3.")
    parser.add_argument("--pairs", nargs=2, type=Path, metavar=("DARK", "REFERENCE"), help="Score these folders too.")
    arguments, tuning = parser.parse_args(), Tuning()
    if not arguments.changes:
        _print_sensitivity()
        return
    try:
        for name, _, values in (change.partition("=") for change in arguments.changes):
            tuning = changed(tuning, name, [float(value) for value in values.split(",")])
        before, after = _scores(Tuning(), arguments.pairs), _scores(tuning, arguments.pairs)
    except (ValueError, pairs.PairsError) as error:
        parser.error(str(error))
    print(Table("", ("what", "default", "changed")).head)
    for what in before:
        print(row([what, rounded(before[what]), rounded(after[what])]))


if __name__ == "__main__":
    main()
