"""Figure 2: two cells that exchange activity by the operator T, between heat diffusion and the maximum."""

# ruff: noqa: RUF001  (the paper's Greek letters)

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from dynnorm_engine import Diffusion, diffusion_operator

from .finding import Claim, Finding
from .pictures import Grid
from .style import label, plots

LAMBDAS = np.logspace(-4, 3, 43)
# The paper does not give the cells' initial differences. The first of these is the default.
GRADIENTS = (1.0, 10.0, 100.0)
# Time steps. The appendix gives the first two for this figure, and the paper uses the third elsewhere.
DT, FINE_DT, COARSE_DT = 0.1, 0.001, 0.5
# The lambdas that also run at `FINE_DT`, which costs 100 times as much: one for each half decade of the sigmoid.
FINE = slice(18, 37, 3)
# The paper's limit of 500 steps of 0.1.
MAX_TIME = 50
# The cells have met when their difference is below this fraction of the initial one.
MEETING_TOLERANCE = 1e-4
# A difference in gamma, which runs from 0 to 1, that a plot would hardly show.
INSIGNIFICANT = 0.05

Curves = dict[float, Grid]


def run(picture: Grid) -> Iterator[Finding]:
    usual, coarse = curves(DT), curves(COARSE_DT)
    fine = meeting_points(LAMBDAS[FINE], GRADIENTS[0], FINE_DT)
    yield Finding(
        2,
        "Two cells, from heat diffusion to the maximum",
        "Cells u and v start at Δ and 0, and take Euler steps until they meet. (a) The γ with which the linear "
        "surrogate ends at the same value. (b) That value. The caption in the paper names λ as the ordinate of (a), "
        "but speaks of curves γ(λ) that shift to the left, so λ is the abscissa here.",
        _draw(usual, coarse, fine),
        [
            passes_to_the_maximum(usual),
            gamma_is_a_sigmoid(usual),
            gradient_shifts_gamma(usual),
            small_steps_agree(usual[GRADIENTS[0]][FINE], fine),
            large_steps_shift_alike(usual, coarse),
            slope_of_the_lower_limit(),
        ],
    )


def meeting_points(lambdas: Grid, gradient: float, dt: float) -> Grid:
    """For each lambda, where the cells meet, from 0 at the lower one's start to 1 at the higher one's."""
    points = []
    for lam in lambdas:
        cells = Diffusion([gradient, 0], lam, dt=dt)
        for _ in range(MAX_TIME):
            cells.step(round(1 / dt))
            if np.ptp(cells.values) < MEETING_TOLERANCE * gradient:
                break
        points.append(cells.values.mean() / gradient)
    return np.array(points)


def curves(dt: float) -> Curves:
    return {gradient: meeting_points(LAMBDAS, gradient, dt) for gradient in GRADIENTS}


def gamma(points: Grid) -> Grid:
    """The gamma of the linear model u' = gamma (v - u), v' = u - v, in which cells meet at 1 / (1 + gamma)."""
    return 1 / points - 1


def passes_to_the_maximum(usual: Curves) -> Claim:
    points = usual[GRADIENTS[0]]
    return Claim(
        "The steady state passes from the mean to the maximum as a sigmoid of λ.",
        "0.5 to 1",
        f"{points[0]:.3f} to {points[-1]:.3f}",
        all(_is_sigmoid(2 * curve - 1) for curve in usual.values()),
        "A sigmoid of log λ: within 0.01 of both ends, never turning back, and with one steepest place.",
    )


def gamma_is_a_sigmoid(usual: Curves) -> Claim:
    values = gamma(usual[GRADIENTS[0]])
    return Claim(
        "The effective γ is a sigmoid of λ, and below 1.",
        "1 to 0",
        f"{values[0]:.3f} to {values[-1]:.3f}",
        all(_is_sigmoid(1 - gamma(curve)) and gamma(curve).max() < 1 for curve in usual.values()),
    )


def gradient_shifts_gamma(usual: Curves) -> Claim:
    middles = np.array([_middle(curve) for curve in usual.values()])
    return Claim(
        "A larger first gradient shifts γ(λ) to the left.",
        "to the left",
        "γ is 1/2 at λ = " + ", ".join(f"{at:.3g} for Δ = {by:g}" for at, by in zip(middles, usual, strict=True)),
        bool((middles[1:] < middles[:-1] / 2).all()),
        "Each tenfold gradient must at least halve that λ.",
    )


def small_steps_agree(usual: Grid, fine: Grid) -> Claim:
    difference = float(np.abs(gamma(usual) - gamma(fine)).max())
    return Claim(
        f"Steps of {DT} and {FINE_DT} give the same γ.",
        "the curves overlap",
        f"γ differs by at most {difference:.3f}",
        difference < INSIGNIFICANT,
        f"The same means within {INSIGNIFICANT}.",
    )


def large_steps_shift_alike(usual: Curves, coarse: Curves) -> Claim:
    decades = [math.log10(_middle(usual[gradient]) / _middle(coarse[gradient])) for gradient in GRADIENTS]
    return Claim(
        "A larger step moves all the curves to the left by the same amount.",
        "the same amount",
        f"by {', '.join(f'{shift:.2f}' for shift in decades)} decades at a step of {COARSE_DT}",
        min(decades) > 0.75 * max(decades) > 0,
        "The same means within a quarter. A step counts η times, and η falls from 2 to 1 as λ passes 1, so a curve "
        "that lies near λ = 1 moves less.",
    )


def slope_of_the_lower_limit() -> Claim:
    at = np.array([-1.0, 1.0])
    below, above = diffusion_operator(at + 0.5, -math.inf) - diffusion_operator(at - 0.5, -math.inf)
    return Claim(
        "At λ = -∞ the slope of T is minus the step function, -H(z).",
        "0 below zero, -1 above",
        f"{below:g} below zero, {above:g} above",
        bool(below == 0 and above == -1),
        "The paper contradicts its own limit min(z, 0), whose slope is H(-z). No simulation depends on it.",
    )


def _is_sigmoid(rise: Grid) -> bool:
    """Whether a curve goes from 0 to 1, ever more steeply and then ever less."""
    slopes = np.diff(rise)
    steepest = int(slopes.argmax())
    bends = np.concatenate([np.diff(slopes[: steepest + 1]), -np.diff(slopes[steepest:])])
    return bool(
        abs(rise[0]) < 0.01 and abs(rise[-1] - 1) < 0.01 and min(slopes.min(), bends.min()) > -10 * MEETING_TOLERANCE
    )


def _middle(points: Grid) -> float:
    """The lambda at which gamma is 1/2."""
    return float(10 ** np.interp(-0.5, -gamma(points), np.log10(LAMBDAS)))


def _draw(usual: Curves, coarse: Curves, fine: Grid) -> Figure:
    figure, (left, right) = plots(2)
    for gradient, points in usual.items():
        (line,) = left.semilogx(LAMBDAS, gamma(points), label=f"Δ = {gradient:g}")
        left.semilogx(LAMBDAS, gamma(coarse[gradient]), ":", color=line.get_color())
        right.semilogx(LAMBDAS, points, label=f"Δ = {gradient:g}")
    left.plot([], [], "k:", label=f"step {COARSE_DT}")
    left.semilogx(LAMBDAS[FINE], gamma(fine), "ko", fillstyle="none", label=f"Δ = 1, step {FINE_DT}")
    label(left, f"(a) Effective diffusion constant, step {DT}", "λ", "γ")
    label(right, "(b) Steady state", "λ", "u = v, as a share of the maximum")
    return figure
