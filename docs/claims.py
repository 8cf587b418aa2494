"""Puts the results of `dynnorm figures` into docs/paper.md. From the root of the checkout: `python -m docs.claims`."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.page import rewrite
from dynnorm_service.cli import main as dynnorm
from dynnorm_service.figures.page import TABLE_NAME


def main() -> int:
    with TemporaryDirectory() as folder:
        if status := dynnorm(["figures", "-o", folder]):
            return status
        tally, table = (Path(folder) / TABLE_NAME).read_text("utf-8").strip().split("\n\n")
    rewrite(Path(__file__).with_name("paper.md"), {"Tally": f"On the built-in picture, {tally}", "Claims": table})
    return 0


if __name__ == "__main__":
    sys.exit(main())
