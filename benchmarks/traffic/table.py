"""A part's figures and its verdicts, as Markdown."""


class Table:
    def __init__(self, title: str, *columns: str) -> None:
        self.meets_targets = True
        self._lines = [f"### {title}", "", f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]

    def add(self, *cells: object) -> None:
        self._lines.append(f"| {' | '.join(map(str, cells))} |")

    def judge(self, figure: str, is_met: bool) -> str:
        """The cell for a figure that has a target."""
        self.meets_targets &= is_met
        return figure if is_met else f"{figure} **missed**"

    def __str__(self) -> str:
        return "\n".join(self._lines) + "\n"
