"""Multiplicative noise, whose results the paper describes and does not show."""

from collections.abc import Iterator, Mapping

from .finding import Claim, Finding
from .history import COMPRESSED_STEP, RESTORED_STEP, Trajectory, correlation, draw_snapshots, record
from .pictures import Grid

LEVELS = (0.0, 0.01, 0.1, 1.0)


def run(picture: Grid) -> Iterator[Finding]:
    histories = {level: record(picture, RESTORED_STEP, multiplicative_noise=level) for level in LEVELS}
    yield Finding(
        None,
        "Multiplicative noise",
        "At every step, the input and each layer are multiplied by a random factor between 1 - η and 1. The paper "
        "shows no figure. Each snapshot is rescaled, which hides any loss of level. Runge-Kutta, dt = 0.5.",
        draw_snapshots({f"η = {level:g}": history for level, history in histories.items()}),
        [claim(histories)],
    )


def claim(histories: Mapping[float, Trajectory]) -> Claim:
    clean, *noisy = (history.at(COMPRESSED_STEP) for history in histories.values())
    gains = [float(layer.mean() / clean.mean()) for layer in noisy]
    correlations = [correlation(layer, clean) for layer in noisy]
    return Claim(
        "Multiplicative noise changes little, even at η = 1.",
        "no significant effect",
        f"for η = {', '.join(f'{level:g}' for level in LEVELS[1:])}: {', '.join(f'{x:.2g}' for x in gains)} times "
        f"the mean without noise, and a correlation of {', '.join(f'{x:.2f}' for x in correlations)}",
        all(abs(gain - 1) < 0.25 for gain in gains) and min(correlations) > 0.9,
        "At step 100. Holds if the mean stays within a quarter and the correlation above 0.9. The paper's own "
        "equation speaks against it: at η = 1, each step halves every layer on average.",
    )
