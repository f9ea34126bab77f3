"""Lets ``python examples/paper`` draw the figures."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # to import this package

from paper.figures import main

main()
