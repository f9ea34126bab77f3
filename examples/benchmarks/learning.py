"""Score and time of 128 columns, beside other node embeddings.

The score is micro-F1 in percent, from a tenth of the labels. A peer gets the better of
its raw and its unit rows. The last two columns give the time over that of a default
fit, and over that of ``normalize="cosine"``. "refit" changes one setting after a first
fit at K = 256 with ``memory=``, and "ours" leaves the peers out.
"""

import math
import statistics
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial

from sklearn.preprocessing import normalize

from random_wavelet_features import RandomWaveletFeatures

from . import embedders, graphs, scores
from .harness import in_child, timed, warm_time

CASES = [
    *("cora", "citeseer", "pubmed", "facebook", "ppi"),
    *("com_dblp", "road_ny"),  # without labels
    "facebook:refit",
]
OURS = {"default fit": None, "unit": "unit", "cosine": "cosine"}
# These peers are stopped after so many seconds. The others always run to their end.
CAPPED, CAP = ("SpectralEmbedding", "Spectral"), 25.0
# With no labels to score it on, DeepWalk is timed on this many walks.
SAMPLE = 20_000


def measure(case: str) -> Iterator[dict]:
    name, _, setting = case.partition(":")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The kernel is too wide|The graph has")
        yield from (
            refits(name) if setting == "refit" else compare(name, setting != "ours")
        )


def compare(name: str, with_peers: bool) -> Iterator[dict]:
    adjacency, labels = graphs.load(name).adjacency.copy(), scores.labels_of(name)
    ours = {}
    for method, mode in OURS.items():
        if mode == "unit" and not labels.size:  # it differs only in its score
            continue
        estimator = RandomWaveletFeatures(normalize=mode, random_state=0)
        ours[method] = warm_time(partial(estimator.fit_transform, adjacency), enough=5)

    def row(method: str, seconds=None, *candidates, note: str | None = None) -> dict:
        found = [scores.micro_f1(each, labels) for each in candidates if labels.size]
        return {
            "Graph": name,
            "Method": method,
            "Score": max(found, default=None),
            "Seconds": seconds,
            "Over default": seconds and seconds / ours["default fit"][0],
            "Over cosine": seconds and seconds / ours["cosine"][0],
            "Note": note,
        }

    for method, result in ours.items():
        yield row(method, *result)
    if not with_peers:
        return
    for peer in embedders.PEERS if labels.size else ["DeepWalk"]:
        if not embedders.is_installed(peer):
            yield row(peer, note="skipped: not installed")
        elif adjacency.shape[0] > embedders.MAX_NODES.get(peer, math.inf):
            yield row(peer, note="skipped: too many nodes")
        elif not labels.size:
            seconds = embedders.deepwalk_training_seconds(adjacency, SAMPLE)
            yield row(
                peer, seconds, note=f"training alone, scaled from {SAMPLE:,} walks"
            )
        else:
            embed = partial(embedders.warm_embed, peer, adjacency)
            if result := in_child(embed, cap=CAP) if peer in CAPPED else embed():
                yield row(peer, *result, normalize(result[1]))
            else:
                yield row(peer, note=f"stopped at {CAP:.0f} s")


def refits(name: str) -> Iterator[dict]:
    adjacency = graphs.load(name).adjacency.copy()

    def fit(**options) -> RandomWaveletFeatures:
        return RandomWaveletFeatures(256, random_state=0, **options).fit(adjacency)

    sigma = fit().sigma_
    changes = {
        "sigma x 0.8": {"sigma": 0.8 * sigma},
        "sigma x 1.2": {"sigma": 1.2 * sigma},
        'kernel="matern"': {"kernel": "matern"},
        'normalize="unit"': {"normalize": "unit"},
    }
    for change, options in changes.items():
        pairs = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as memory:
                first = timed(partial(fit, memory=memory))[0]
                second, refitted = timed(partial(fit, memory=memory, **options))
            pairs.append((first, second))
        first, second = map(statistics.median, zip(*pairs, strict=True))
        yield {
            "Graph": name,
            "Change": change,
            "First fit, seconds": first,
            "Refit over first": second / first,
            "Error": refitted.estimate_error(),
            "Error without memory": fit(**options).estimate_error(),
        }
