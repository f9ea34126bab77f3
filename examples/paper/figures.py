"""Redraw the figures of "Random Wavelet Features for Graph Kernel Machines"."""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.dense import Diffusion
from random_wavelet_features import Graph, datasets

from . import curves, errors, timings

ERROR = "relative error"


@dataclass(frozen=True)
class Scale:
    n_nodes: int
    rank: int
    n_trials: int
    sigmas: list
    error_ranks: list
    time_ranks: list
    sizes: list


FULL = Scale(
    n_nodes=5000,
    rank=800,
    n_trials=5,
    sigmas=np.linspace(0.5, 5, 10).tolist(),
    error_ranks=[20, 80, 200, 500, 800, 1000, 1500, 2000, 5000],
    time_ranks=[100, 200, 400, 800, 1600],
    sizes=[2000, 3200, 5000, 10_000, 20_000],
)
QUICK = Scale(300, 48, 2, [0.5, 5.0], [20, 80, 300], [20, 48], [250, 300])


def figure_1a(scale: Scale) -> Figure:
    roll = datasets.make_swiss_roll_graph(scale.n_nodes, random_state=0).graph
    figure = Figure((10, 4), layout="constrained")
    cases = {"Swiss roll": roll, "Its edges with weight 1": Graph(roll, weight=None)}
    for ax, (name, graph) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        exact = Diffusion(graph)
        found = errors.against_sigma(exact, scale.sigmas, scale.rank, scale.n_trials)
        curves.show(ax, found, f"{name}, K = {scale.rank}", "sigma", ERROR)
    return figure


def figure_1bc(scale: Scale) -> Figure:
    figure = Figure((10, 4), layout="constrained")
    cases = {
        "Swiss roll": datasets.make_swiss_roll_graph,
        "Community": datasets.make_community_graph,
    }
    for ax, (name, make) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        exact = Diffusion(make(scale.n_nodes, random_state=0).graph)
        found = errors.against_rank(exact, scale.error_ranks, scale.n_trials)
        curves.show(ax, found, f"{name}, sigma = 5", "K", ERROR)
        ax.set_xscale("log")
    return figure


def figure_2(scale: Scale) -> Figure:
    panels = timings.measure(
        scale.sizes, scale.time_ranks, scale.n_nodes, scale.rank, scale.n_trials
    )
    figure = Figure((10, 7), layout="constrained")
    axes = figure.subplots(2, 2, sharey=True).flat
    fixed = {"K": f"N = {scale.n_nodes}", "N": f"K = {scale.rank}"}
    for ax, ((method, axis), found) in zip(axes, panels.items(), strict=True):
        curves.show(ax, found, f"{method}, {fixed[axis]}", axis, "seconds")
        ticks = sorted(found["whole fit"])
        ax.set_xscale("log")
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_xticks([], minor=True)
    return figure


FIGURES = {"1a": figure_1a, "1bc": figure_1bc, "2": figure_2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small graphs, 2 trials")
    parser.add_argument("--only", choices=FIGURES, help="draw one figure")
    parser.add_argument("--output", type=Path, default=Path("output"), help="a folder")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    # The sweeps go on purpose where the library would advise against it.
    warnings.filterwarnings("ignore", "The kernel is too wide|The embedding is inacc")
    for name in [arguments.only] if arguments.only else FIGURES:
        figure = FIGURES[name](QUICK if arguments.quick else FULL)
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=6, fontsize="small")
        path = arguments.output / f"figure_{name}.png"
        figure.savefig(path, dpi=100)
        print(f"\nWrote {path}")
