"""Two pictures for the manual, from the saved results of ``fits`` and ``learning``."""

from itertools import groupby
from operator import itemgetter
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from . import graphs, results

FOLDER = Path("docs/images")
WIN, LOSS = "#1f6fb2", "#c8452d"
# Each method's label, marker and colour.
STYLES = {
    "cosine": ('This library, normalize="cosine"', "*", WIN),
    "unit": ('This library, normalize="unit"', "o", "#86b8e0"),
    "DeepWalk": ("DeepWalk", "s", LOSS),
    "ProNE": ("ProNE", "D", "#e09b1a"),
    "SpectralEmbedding": ("SpectralEmbedding (scikit-learn)", "^", "#3a9a5b"),
    "Spectral": ("Spectral (scikit-network)", "v", "#8461b5"),
    "RandomProjection": ("RandomProjection (scikit-network)", "P", "0.45"),
}


def _plain_log_axis(ax, subs: tuple) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=subs))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)


def speed(rows: list[dict]) -> Figure:
    """Draw a bar for each case, from 1 to its ratio, grouped by the kind of graph."""
    rows = sorted(rows, key=itemgetter("_nodes", "Graph", "K"))
    families = {
        family: members
        for family in graphs.FAMILIES
        if (members := [r for r in rows if graphs.family(r["Graph"]) == family])
    }
    height = 0.9 + 0.25 * len(rows) + 0.35 * len(families)
    figure = Figure((8, height), layout="constrained")
    sizes = [len(members) for members in families.values()]
    axes = figure.subplots(len(sizes), sharex=True, squeeze=False, height_ratios=sizes)
    for ax, (family, members) in zip(axes.flat, families.items(), strict=True):
        labels = []
        for y, cells in enumerate(members):
            ratio, is_bound = cells["Times faster"], bool(cells["_lower_bounds"])
            colour = WIN if ratio >= 1 else LOSS
            ax.barh(y, ratio - 1, 0.7, 1, color=colour, alpha=0.5 if is_bound else 1)
            shown = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}"
            mode = cells["Best eigsh"].partition(",")[0]
            text = f" over {shown}" if is_bound else f" {shown} ({mode})"
            ax.text(max(ratio, 1), y, text, va="center", size=9)
            title = graphs.title(cells["Graph"])
            labels.append(f"{title}, {cells['_nodes']:,} nodes, K = {cells['K']}")
        _plain_log_axis(ax, (1, 2, 5))
        ax.set_yticks(range(len(members)), labels, size=9)
        ax.set_ylim(len(members) - 0.5, -0.5)
        ax.set_title(family, loc="left", size=10, weight="bold")
        ax.axvline(1, color="k", lw=1)
        ax.grid(axis="x", alpha=0.25)
    ratios = [1, *(cells["Times faster"] for cells in rows)]
    ax.set_xlim(min(ratios) / 1.3, max(ratios) * 4)
    ax.set_xlabel("Times faster than eigsh in its best mode (in brackets)")
    return figure


def learning(rows: list[dict]) -> Figure:
    """Draw a panel for each graph, with a mark for each method, or why it has none."""
    by_graph = {name: list(group) for name, group in groupby(rows, itemgetter("Graph"))}
    n_rows = len(by_graph) // 3 + 1  # leaves a panel for the legend
    figure = Figure((9, 2.8 * n_rows), layout="constrained")
    axes, marks = list(figure.subplots(n_rows, 3).flat), {}
    for ax, (name, members) in zip(axes, by_graph.items(), strict=False):
        unscored = [f"{c['Method']}: {c['Note']}" for c in members if c["Note"]]
        corner = {"ha": "right", "va": "bottom", "transform": ax.transAxes}
        ax.text(0.98, 0.02, "\n".join(unscored), size=7, color="0.3", **corner)
        for cells in filter(itemgetter("Seconds"), members):
            label, marker, colour = STYLES[cells["Method"]]
            size, layer = (190, 3) if marker == "*" else (50, 2)
            point = cells["Seconds"], cells["Score"]
            marks[label] = ax.scatter(*point, size, colour, marker=marker, zorder=layer)
        _plain_log_axis(ax, (1,))
        ax.set(title=name, xlabel="Seconds", ylabel="Micro-F1, %")
        seconds = [cells["Seconds"] for cells in rows if cells["Seconds"]]
        ax.set_xlim(min(seconds) / 2, max(seconds) * 2)
        ax.margins(y=0.12)
        ax.grid(alpha=0.25)
    for ax in axes[len(by_graph) :]:
        ax.set_axis_off()
    labels = [label for label, *_ in STYLES.values() if label in marks]
    handles = [marks[label] for label in labels]
    legend = axes[-1].legend(handles, labels, loc="center", frameon=False, fontsize=9)
    legend.set_in_layout(False)
    return figure


def run() -> None:
    methods = [c for c in results.rows("learning") if c.get("Method") in STYLES]
    labelled = {cells["Graph"] for cells in methods if cells["Score"] is not None}
    scored = [cells for cells in methods if cells["Graph"] in labelled]
    for draw, rows, part in [
        (speed, results.rows("fits"), "fits"),
        (learning, scored, "learning"),
    ]:
        path = FOLDER / f"{draw.__name__}.png"
        if rows:
            FOLDER.mkdir(parents=True, exist_ok=True)
            draw(rows).savefig(path, dpi=130)
        print(f"{path}: drawn" if rows else f"{path}: skipped; run {part} first")
