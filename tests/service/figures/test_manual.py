"""docs/paper.md against the experiments. The costly ones are checked by the tests that run them anyway."""

from dataclasses import replace

import pytest

from dynnorm_service.figures import experiments
from dynnorm_service.figures.finding import Claim
from dynnorm_service.figures.pictures import coffee
from tests.service.figures.manual import PAGE, ROWS, documented, reads_alike


def test_the_tally_is_that_of_the_table():
    held = sum(verdict == "yes" for *_, verdict in ROWS.values())
    assert f" {held} of {len(ROWS)} claims hold." in PAGE


@pytest.mark.parametrize("name", ["diffusion", "normalization", "grating"])
def test_a_quick_experiment_gives_its_rows(name):
    assert documented(*(claim for finding in experiments.experiment(name)(coffee()) for claim in finding.claims))


def test_a_claim_that_differs_from_its_row_is_noticed():
    statement, (paper, measured, verdict) = next(iter(ROWS.items()))
    claim = Claim(statement, paper, measured, verdict == "yes")
    documented(claim)
    for change in ({"statement": "New."}, {"paper": "new"}, {"measured": "new"}, {"holds": not claim.holds}):
        with pytest.raises(AssertionError, match=r"docs\.claims"):
            documented(replace(claim, **change))


@pytest.mark.parametrize(
    ("written", "measured", "alike"),
    [
        ("13.97 bits at step 104", "13.96 bits at step 110", True),
        ("3,962 times", "3,963 times", True),
        ("off by 4e-14, 0.0e+00, -0.00", "off by 1e-13, 5.6e-17, 0.00", True),
        ("13.97 bits", "13.95 bits", False),
        ("step 104", "step 120", False),
        ("3 stripes", "4 stripes", False),
        ("off by 0.0e+00", "off by 1.7e-04", False),
        ("rises by 0.1", "falls by 0.1", False),
        ("1, 2", "1, 2, 3", False),
    ],
)
def test_only_last_digits_may_differ(written, measured, alike):
    assert reads_alike(written, measured) == alike
