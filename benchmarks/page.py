"""Puts a run's figures into a page of the manual, each between `<!-- NAME -->` and `<!-- /NAME -->`."""

from collections.abc import Mapping
from pathlib import Path


def rewrite(page: Path, blocks: Mapping[str, str]) -> None:
    text = page.read_text("utf-8")
    for name, block in blocks.items():
        before, opening, rest = text.partition(f"<!-- {name} -->")
        _, closing, after = rest.partition(f"<!-- /{name} -->")
        if not closing:
            raise ValueError(f"{page} lacks <!-- {name} --> followed by <!-- /{name} -->")
        text = f"{before}{opening}\n\n{block}\n\n{closing}{after}"
    page.write_text(text, "utf-8")
