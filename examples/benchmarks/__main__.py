"""Time this library and its peers side by side. Run it with nothing else running.

python examples/benchmarks                 # everything: about an hour
python examples/benchmarks filters startup
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # to import this package

from benchmarks import (
    accuracy,
    classification,
    cluster,
    filters,
    fits,
    harness,
    scaling,
    startup,
)

SECTIONS = {
    "accuracy": accuracy.run,
    "classification": classification.run,
    "fits": fits.run,
    "filters": filters.run,
    "scaling": scaling.run,
    "startup": startup.run,
    "cluster": cluster.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    sections = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}")
    harness.describe_machine()
    for name in sections:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name]()


if __name__ == "__main__":
    main()
