"""Figure 16: a little noise in every layer helps compression, and more drowns the dark tiles."""

from collections.abc import Iterator

from .compression import HELPFUL_NOISE
from .finding import Claim, Finding
from .history import COMPRESSED_STEP, correlation, draw_means_and_maxima, record, tile_ratio, tiles
from .pictures import Grid, tiled

# The paper says only "smaller" and "higher".
SMALL_NOISE, LARGE_NOISE = HELPFUL_NOISE / 10, HELPFUL_NOISE * 10


def run(picture: Grid) -> Iterator[Finding]:
    s = tiled(picture)
    figure = draw_means_and_maxima(record(s, additive_noise=HELPFUL_NOISE))
    caption = f"As figure 10, with Gaussian noise of {HELPFUL_NOISE} added to the input and each layer at every step."
    yield Finding(16, "Compression with noise", caption, figure, claims(s))


def claims(s: Grid) -> list[Claim]:
    clean, small, helpful, large = (
        record(s, COMPRESSED_STEP, additive_noise=sigma).at(COMPRESSED_STEP)
        for sigma in (0.0, SMALL_NOISE, HELPFUL_NOISE, LARGE_NOISE)
    )
    kept, dimmed, drowned = (correlation(tiles(layer)[-1], tiles(s)[-1]) for layer in (clean, helpful, large))
    return [
        Claim(
            "Noise near 0.001 strengthens compression.",
            "enhanced",
            f"the tiles' means span {tile_ratio(helpful):.1f} to 1 at step 100, "
            f"and {tile_ratio(clean):.1f} without noise",
            tile_ratio(helpful) < 0.9 * tile_ratio(clean),
            "Holds if the span falls by a tenth. The paper's text points to the bottom row of figure 9 for this, "
            "and its caption to the middle row.",
        ),
        Claim(
            "That noise makes the dark tiles easier to see.",
            "better visibility, at less contrast",
            f"the darkest tile's correlation with the input is {dimmed:.2f}, and {kept:.2f} without noise",
            dimmed > kept / 2,
            "At step 100. Holds if half of the correlation is left. As the paper's equation is written, noise "
            "accumulates in the input: by then to 0.01, in a tile that peaks at 0.022. Its author may have drawn "
            "the input's noise afresh.",
        ),
        Claim(
            "Less noise changes little.",
            "no dramatic effect",
            f"a span of {tile_ratio(small):.1f} to 1 with noise of {SMALL_NOISE}",
            abs(tile_ratio(small) / tile_ratio(clean) - 1) < 0.25,
            "Holds within a quarter of the span without noise.",
        ),
        Claim(
            "More noise drowns the dark tiles.",
            "details are lost",
            f"that correlation is {drowned:.2f} with noise of {LARGE_NOISE}",
            drowned < kept / 2,
            "At step 100. Holds if the correlation is halved.",
        ),
    ]
