"""Means with min-max bands, drawn and printed."""

import numpy as np
from matplotlib.axes import Axes

from benchmarks.tables import header, row

# For each curve's name and each x, the value in every trial.
Curves = dict[str, dict[float, list[float]]]

STYLES = {
    "best rank K": {"color": "k", "ls": "--", "lw": 1, "zorder": 5},
    "best rank K + r": {"color": "k", "ls": ":", "lw": 1, "zorder": 5},
    "paper": {"color": "C3", "marker": "o"},
    "paper, cut at 0.8 K": {"color": "C1", "marker": "v"},
    "adaptive": {"color": "C0", "marker": "s"},
    "g-GRF": {"color": "C2", "marker": "^"},
    "randomized SVD": {"color": "C4", "marker": "D"},
    "whole fit": {"color": "k", "marker": "o", "lw": 2},
    "dense eigh": {"color": "0.5", "marker": "x", "ls": "--"},
}
# Errors below this are rounding, and would only stretch the axis.
FLOOR = 1e-16


def show(ax: Axes, curves: Curves, title: str, x_name: str, y_name: str) -> None:
    """Draw the curves on a logarithmic axis, and print their means."""
    for name, trials in curves.items():
        xs = sorted(trials)
        mean, low, high = (
            np.maximum([summary(trials[x]) for x in xs], FLOOR)
            for summary in (np.mean, min, max)
        )
        (line,) = ax.plot(
            xs, mean, label=name, ms=4, **STYLES.get(name, {"marker": "."})
        )
        ax.fill_between(xs, low, high, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(title=title, xlabel=x_name, ylabel=y_name, yscale="log")
    ax.grid(alpha=0.25)

    print(f"\n{title}: mean {y_name}")
    header(x_name, *curves)
    for x in sorted({x for trials in curves.values() for x in trials}):
        row(x, *(np.mean(each[x]) if x in each else "" for each in curves.values()))
