"""Markdown tables, printed a row at a time."""

import sys


class Table:
    """Prints rows given as ``{title: cell}``, but no title that starts with ``_``.

    The cell ``_lower_bounds`` lists the titles whose cells are only lower bounds.
    """

    def __init__(self) -> None:
        self.titles: list[str] = []

    def add(self, cells: dict) -> None:
        titles = [title for title in cells if not title.startswith("_")]
        if titles != self.titles:
            header(*titles)
            self.titles = titles
        bounds = {t: f"over {_shown(cells[t])}" for t in cells.get("_lower_bounds", ())}
        row(*(bounds.get(title, cells[title]) for title in titles))


def remark(text: str) -> None:
    """Say something without breaking a table on the standard output."""
    print(text, file=sys.stderr, flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(_shown, cells)), "|", flush=True)


def _shown(cell: object) -> str:
    if isinstance(cell, int | float) and abs(cell) >= 999.5:
        return f"{cell:,.0f}"
    if isinstance(cell, float):
        return f"{cell:.3g}"
    return "" if cell is None else str(cell)
