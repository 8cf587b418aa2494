"""The table of claims in docs/paper.md, for tests whose experiment has the size and input of `dynnorm figures`."""

import re
from decimal import Decimal
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs/paper.md").read_text("utf-8")
# By statement: the paper's value, the measured one, and the verdict.
ROWS = {row[0]: row[1:] for row in re.findall(r"(?m)^\| (?:\d+|none) \| (.*) \| (.*) \| (.*) \| (.*) \|$", PAGE)}
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
# Layers are kept at steps about 5% apart, so on another processor a peak may fall on the next of them.
STEP_SHARE = Decimal("0.06")
ROUNDING_ERROR = Decimal("1e-10")


def reads_alike(written, measured):
    """Whether the words are the same, and the numbers as close as two processors give them."""
    return NUMBER.split(written) == NUMBER.split(measured) and all(map(_is_close, *map(_numbers, (written, measured))))


def documented(*claims):
    """Check each claim against its row, and give the verdicts."""
    cure = "Run `python -m docs.claims` to write docs/paper.md again."
    for claim in claims:
        assert claim.statement in ROWS, f"{claim.statement!r} has no row. {cure}"
        paper, measured, verdict = row = ROWS[claim.statement]
        agrees = (paper, verdict == "yes") == (claim.paper, claim.holds) and reads_alike(measured, claim.measured)
        assert agrees, f"{row} does not match {claim}. {cure}"
    return [claim.holds for claim in claims]


def _numbers(text):
    # Zero in scientific notation is exact, and has no last digit that could be off.
    return [Decimal(number.replace(",", "").replace("0.0e+00", "0")) for number in NUMBER.findall(text)]


def _is_close(written, measured):
    exponent = written.as_tuple().exponent
    slack = Decimal(1).scaleb(exponent) if exponent else STEP_SHARE * abs(written)
    return abs(written - measured) <= max(slack, ROUNDING_ERROR)
