"""Figure 17: a step from black to white, with additive noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dynnorm_engine import Network

from . import style
from .finding import Claim, Finding
from .history import SEED
from .pictures import Grid

SIDE = 32
DT = 0.01
# The paper's levels are only in its plot, so these are powers of ten around 0.001, which it reports as helpful.
NOISE_LEVELS = (0.0, 1e-4, 1e-3, 1e-2, 1e-1)
# Ten time constants of the normalization layer.
STEPS = 1000
# One time constant. Until then c is so near zero that a ratio of noisy values is meaningless.
FIRST_CONTRAST_STEP = 100


@dataclass(frozen=True)
class Response:
    """A value for each step."""

    white: Grid
    michelson: Grid


def run(_picture: Grid) -> Iterator[Finding]:
    responses = measure()
    figure, (white, contrast) = style.plots(2)
    steps = np.arange(1, STEPS + 1)
    for sigma, response in responses.items():
        white.semilogx(steps, response.white, label=rf"$\sigma$ = {sigma:g}")
        contrast.plot(steps[FIRST_CONTRAST_STEP - 1 :], response.michelson[FIRST_CONTRAST_STEP - 1 :])
    style.label(white, "(a) The white half", "steps", "mean activity of c")
    style.label(contrast, "(b) White against black", "steps", "mean Michelson contrast")
    caption = (
        f"A step of {SIDE} by {SIDE} cells with Gaussian noise. (b) has the same colours, and starts at step "
        f"{FIRST_CONTRAST_STEP}: before that, the paper's formula divides by sums near zero. "
        f"Runge-Kutta, dt = {DT}, D = 1 / dt."
    )
    yield Finding(17, "A step with additive noise", caption, figure, claims(responses))


def measure() -> dict[float, Response]:
    return {sigma: _respond(sigma) for sigma in NOISE_LEVELS}


def _respond(sigma: float) -> Response:
    s = np.zeros((SIDE, SIDE))
    s[:, SIDE // 2 :] = 1
    network = Network(s, dt=DT, diffusion=1 / DT, integrator="rk4", additive_noise=sigma, seed=SEED)
    response = Response(np.empty(STEPS), np.empty(STEPS))
    for step in range(STEPS):
        network.step()
        black, white = np.hsplit(network.c, 2)
        total = white + black
        response.white[step] = white.mean()
        response.michelson[step] = np.divide(white - black, total, out=np.zeros_like(total), where=total != 0).mean()
    return response


def claims(responses: Mapping[float, Response]) -> list[Claim]:
    peaks = [float(response.white.max()) for response in responses.values()]
    contrasts = [float(response.michelson[-1]) for response in responses.values()]
    clean, noisiest = responses[0].white, responses[max(responses)].white
    levels = f"The values are for noise of {', '.join(f'{sigma:g}' for sigma in responses)}."
    return [
        Claim(
            "With noise, the white half peaks below its plateau, and lower with more noise.",
            "a plateau at 1, then falling peaks",
            "peaks of " + ", ".join(f"{peak:.2f}" for peak in peaks),
            bool(clean[-1] > 0.99 and noisiest[-1] < noisiest.max()) and _falls(peaks),
            levels,
        ),
        Claim(
            "More noise lowers the Michelson contrast.",
            "falls",
            ", ".join(f"{contrast:.2f}" for contrast in contrasts) + f" at step {STEPS}",
            _falls(contrasts),
            levels,
        ),
    ]


def _falls(values: list[float]) -> bool:
    return all(first > second for first, second in pairwise(values))
