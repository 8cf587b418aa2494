"""The proposal in the paper's conclusions: block diffusion across large gradients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from . import style
from .compression import SHADOW_ROWS, disconnected, shadow
from .finding import Claim, Finding
from .history import COMPRESSED_STEP, RESTORED_STEP, Trajectory, record, tiles
from .pictures import Grid, tiled

# The paper names no threshold. The engine's is a logarithm of a ratio, and neighbouring tiles differ by 0.7 to 3.1.
GATES = (1.0, 0.5, 0.25, 0.1)


@dataclass(frozen=True)
class Outcome:
    history: Trajectory
    leak: float
    """The most by which a tile's maximum layer ends above the tile's own maximum, as a factor."""
    shadow: float
    """The brightness of the dark zone, as a fraction of that with disconnected tiles."""
    error: float
    """The mean distance from the disconnected tiles at the end."""


def run(picture: Grid) -> Iterator[Finding]:
    s = tiled(picture)
    walled = disconnected(s)
    outcomes = measure(walled)
    histories = [*(outcome.history for outcome in outcomes.values()), walled]
    yield Finding(
        None,
        "Gating",
        "The paper proposes to block the exchange between cells that differ much, and does not try it. Here is the "
        "tiled picture with no gate, four thresholds, and the walls that a gate should imitate. "
        "Flow falls to 1/e where the logarithms of two cells' inputs differ by the gate. Runge-Kutta, dt = 0.5.",
        style.snapshots(
            {f"{step} steps": [history.at(step) for history in histories] for step in (COMPRESSED_STEP, RESTORED_STEP)},
            ["no gate", *(f"gate {gate:g}" for gate in GATES), "disconnected"],
        ),
        claims(outcomes),
    )


def measure(walled: Trajectory) -> dict[float | None, Outcome]:
    outcomes = {}
    for gate in (None, *GATES):
        history = record(walled.s, RESTORED_STEP, gate=gate)
        pairs = zip(tiles(history.max_layer), tiles(walled.s), strict=True)
        leak = max(float(layer.mean() / tile.max()) for layer, tile in pairs)
        error = float(np.abs(history.layers[-1] - walled.layers[-1]).mean())
        outcomes[gate] = Outcome(history, leak, shadow(history, walled), error)
    return outcomes


def claims(outcomes: Mapping[float | None, Outcome]) -> list[Claim]:
    plain = outcomes[None]
    tightest = min(GATES, key=lambda gate: outcomes[gate].leak)
    lightest = max(GATES, key=lambda gate: outcomes[gate].shadow)
    closest = min(GATES, key=lambda gate: outcomes[gate].error)
    return [
        Claim(
            "A gate keeps the maximum from crossing between tiles.",
            "proposed",
            f"with gate {tightest:g}, a tile's maximum layer ends at up to {outcomes[tightest].leak:.2g} times "
            f"its own maximum; with none, {plain.leak:.2g}",
            outcomes[tightest].leak < 1.1,
            f"Each claim here takes the best of the four gates. The layer is averaged over a tile at step "
            f"{RESTORED_STEP}. Holds below 1.1. The engine's gate slows the flow and never quite stops it, "
            "and it is open wherever two tiles meet at the same brightness.",
        ),
        Claim(
            "A gate removes the dark zone.",
            "proposed",
            f"with gate {lightest:g}, {outcomes[lightest].shadow:.0%} of the brightness behind walls; "
            f"with none, {plain.shadow:.0%}",
            outcomes[lightest].shadow > 0.75 > plain.shadow,
            f"In the lower tiles' first {SHADOW_ROWS} rows at step 100. Holds if a gate lifts it past 75%.",
        ),
        Claim(
            "With a gate, the result resembles the disconnected tiles.",
            "proposed, as the ideal",
            f"with gate {closest:g}, a mean distance of {outcomes[closest].error:.2f}; with none, {plain.error:.2f}",
            outcomes[closest].error < plain.error / 2,
            f"At step {RESTORED_STEP}. Holds if the distance is halved. A gate cannot tell a tile's border from an "
            "edge inside the tile.",
        ),
    ]
