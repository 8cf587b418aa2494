"""The list of experiments. The page sorts what they find by the paper's figure numbers."""

from collections.abc import Callable, Iterable
from importlib import import_module

from .finding import Finding
from .pictures import Grid

# Modules of this package, each with a function `run`.
EXPERIMENTS: tuple[str, ...] = (
    "two_cells",
    "diffusion",
    "bump",
    "normalization",
    "grating",
    "chessboard",
    "compression",
    "four_squares",
    "entropy_curves",
    "feedback_loops",
    "additive_noise",
    "noisy_step",
    "multiplicative_noise",
    "gating",
)


def experiment(name: str) -> Callable[[Grid], Iterable[Finding]]:
    run: Callable[[Grid], Iterable[Finding]] = import_module(f".{name}", __package__).run
    return run
