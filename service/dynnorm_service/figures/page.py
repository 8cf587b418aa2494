"""The files of a run: a PNG for each finding, the claims as Markdown, and a self-contained HTML page."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from importlib.metadata import version
from io import BytesIO
from string import Template

import numpy as np
from PIL import Image

from .finding import Claim, Finding
from .pictures import CREDIT, SIDE, Grid
from .style import png

PAGE_NAME = "index.html"
TABLE_NAME = "claims.md"
# The paper's first figure is a diagram. Two of its experiments have no figure there, and go by their titles.
_STEMS = (*(f"figure-{number:02}" for number in range(2, 18)), "multiplicative-noise", "gating")
# Known before the run, so that an existing file is reported before the work starts.
FILE_NAMES = (PAGE_NAME, TABLE_NAME, *(f"{stem}.png" for stem in _STEMS))


def files(findings: Iterable[Finding], picture: Grid, picture_name: str | None) -> dict[str, bytes]:
    """Each file's name and content, the page last. `picture_name` is None for the built-in picture."""
    ordered = sorted(findings, key=lambda finding: (finding.number is None, finding.number))
    drawings = [png(finding.figure) for finding in ordered]
    page = Template((resources.files(__package__) / "page.html").read_text("utf-8")).substitute(
        tally=tally(ordered),
        version=version("dynnorm"),
        side=SIDE,
        picture=_embedded(_thumbnail(picture)),
        picture_name=escape(picture_name or "a photograph of a coffee cup"),
        contents="\n".join(map(_entry, ordered)),
        sections="\n".join(map(_section, ordered, drawings)),
        credit=CREDIT,
    )
    named = {f"{_stem(finding)}.png": drawing for finding, drawing in zip(ordered, drawings, strict=True)}
    return named | {TABLE_NAME: _markdown(ordered).encode(), PAGE_NAME: page.encode(errors="replace")}


def tally(findings: Sequence[Finding]) -> str:
    verdicts = [claim.holds for finding in findings for claim in finding.claims]
    return f"{sum(verdicts)} of {len(verdicts)} claims hold"


def _markdown(findings: Sequence[Finding]) -> str:
    lines = [f"{tally(findings)}.", "", "| Figure | Claim | The paper | Measured | Holds |", "|---|---|---|---|---|"]
    for finding in findings:
        for claim in finding.claims:
            texts = (text.replace("|", r"\|") for text in (claim.statement, claim.paper, claim.measured))
            lines.append(f"| {finding.number or 'none'} | {' | '.join(texts)} | {'yes' if claim.holds else '**no**'} |")
    return "\n".join(lines) + "\n"


def _stem(finding: Finding) -> str:
    return finding.title.lower().replace(" ", "-") if finding.number is None else f"figure-{finding.number:02}"


def _heading(finding: Finding) -> str:
    return escape(finding.title if finding.number is None else f"Figure {finding.number}. {finding.title}")


def _entry(finding: Finding) -> str:
    held, count = sum(claim.holds for claim in finding.claims), len(finding.claims)
    badge = _badge(f"{held} of {count}", good=held == count) if count else ""
    return f'<li><a href="#{_stem(finding)}">{_heading(finding)}</a>{badge}</li>'


def _section(finding: Finding, drawing: bytes) -> str:
    columns = "".join(f'<th scope="col">{name}</th>' for name in ("Claim", "The paper", "Measured", "Verdict"))
    rows = "\n".join(map(_row, finding.claims))
    table = f"<table><thead><tr>{columns}</tr></thead><tbody>\n{rows}\n</tbody></table>" if rows else ""
    return (
        f'<section id="{_stem(finding)}"><h2>{_heading(finding)}</h2>\n'
        f'<figure><img alt="{escape(finding.title)}" src="{_embedded(drawing)}">\n'
        f"<figcaption>{escape(finding.caption)}</figcaption></figure>\n{table}</section>"
    )


def _row(claim: Claim) -> str:
    note = f"<small>{escape(claim.note)}</small>" if claim.note else ""
    return (
        f"<tr><td>{escape(claim.statement)}{note}</td>"
        f'<td data-name="The paper">{escape(claim.paper)}</td><td data-name="Measured">{escape(claim.measured)}</td>'
        f"<td>{_badge('holds' if claim.holds else 'does not hold', good=claim.holds)}</td></tr>"
    )


def _badge(text: str, *, good: bool) -> str:
    return f'<span class="badge {"good" if good else "bad"}">{text}</span>'


def _thumbnail(picture: Grid) -> bytes:
    file = BytesIO()
    Image.fromarray(np.rint(picture * 255).astype(np.uint8)).save(file, "PNG")
    return file.getvalue()


def _embedded(drawing: bytes) -> str:
    return f"data:image/png;base64,{b64encode(drawing).decode()}"
