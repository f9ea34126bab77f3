"""Every saved result, with the machine that it was measured on."""

from . import results
from .tables import Table


def run() -> None:
    for path in sorted(results.FOLDER.glob("*.json")):
        cases, table = results.load(path.stem).values(), Table()
        seconds = sum(case["duration"] for case in cases)
        machines = " And: ".join(sorted({case["machine"] for case in cases}))
        print(f"\n### {path.stem}\n\nMeasured in {seconds:.0f} s on: {machines}")
        for cells in results.rows(path.stem):
            table.add(cells)
