"""Markdown tables, printed a row at a time."""


class Table:
    """Prints rows given as ``{title: cell}``, but no title that starts with ``_``."""

    def __init__(self) -> None:
        self.titles: list[str] = []

    def add(self, cells: dict) -> None:
        titles = [title for title in cells if not title.startswith("_")]
        if titles != self.titles:
            header(*titles)
            self.titles = titles
        row(*(cells[title] for title in titles))


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(_shown, cells)), "|", flush=True)


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3g}"
    return "" if cell is None else str(cell)
