"""A JSON file for each part: ``{case: {"machine", "date", "duration", "rows"}}``."""

import json
from pathlib import Path

FOLDER = Path("output/benchmarks")


def load(part: str) -> dict:
    path = FOLDER / f"{part}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(part: str, cases: dict) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    text = json.dumps(cases, indent=1, default=lambda scalar: scalar.item())
    (FOLDER / f"{part}.json").write_text(text, encoding="utf-8")


def rows(part: str) -> list[dict]:
    return [cells for case in load(part).values() for cells in case["rows"]]
