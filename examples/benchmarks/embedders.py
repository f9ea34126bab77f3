"""Other node embeddings: NetMF from its formula, and published packages on defaults."""

import importlib.util
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import joblib
import numpy as np
from scipy import sparse
from sklearn.utils import gen_batches
from sklearn.utils.extmath import randomized_svd

from . import synthetic
from .harness import timed, warm_time

RANK = 128
N_WALKS, WALK_LENGTH, WINDOW = 40, 40, 10
# NetMF factors a dense N x N matrix, of 2.5 GB at this size.
MAX_NODES = {"NetMF": 25_000}


def _walks(adjacency: Any, starts: np.ndarray) -> list[list[int]]:
    from csrgraph import csrgraph

    return csrgraph(adjacency).random_walks(WALK_LENGTH, start_nodes=starts).tolist()


def _skip_gram(walks: list[list[int]] | None = None) -> Any:
    from gensim.models import Word2Vec

    options = {"sg": 1, "min_count": 1, "epochs": 1, "workers": joblib.cpu_count()}
    return Word2Vec(walks, vector_size=RANK, window=WINDOW, seed=0, **options)


def deepwalk(adjacency: Any) -> np.ndarray:
    nodes, rng = range(adjacency.shape[0]), np.random.default_rng(0)
    starts = np.concatenate([rng.permutation(nodes) for _ in range(N_WALKS)])
    vectors = _skip_gram(_walks(adjacency, starts)).wv
    return vectors.vectors[[vectors.key_to_index[node] for node in nodes]]


def deepwalk_training_seconds(adjacency: Any, n_walks: int) -> float:
    """Return the time of DeepWalk's training alone, scaled up from so many walks."""
    n_nodes = adjacency.shape[0]
    starts = np.random.default_rng(0).integers(n_nodes, size=n_walks)
    walks, model = _walks(sparse.csr_matrix(adjacency), starts), _skip_gram()
    model.build_vocab(walks)
    seconds = timed(lambda: model.train(walks, total_examples=n_walks, epochs=1))[0]
    return seconds * N_WALKS * n_nodes / n_walks


def netmf_matrix(adjacency: Any) -> np.ndarray:
    """Return ``log max(1, vol / T * sum(P^r, r = 1..T) / D)``, for a window of T."""
    degrees = np.asarray(adjacency.sum(axis=1)).ravel()
    inverse = 1 / np.where(degrees > 0, degrees, np.inf)
    walk = sparse.csr_array(sparse.diags_array(inverse) @ adjacency, dtype=np.float32)
    scaled = sparse.diags_array(
        inverse * degrees.sum() / WINDOW, dtype=np.float32
    ).tocsr()
    matrix = np.empty(adjacency.shape, np.float32)

    def fill(rows: slice) -> None:
        power, total = scaled[rows].T.toarray(order="C"), 0
        for _ in range(WINDOW):
            power = walk @ power
            total += power
        matrix[rows] = np.log(np.maximum(total, 1)).T  # it is symmetric

    blocks = gen_batches(len(matrix), 64)
    joblib.Parallel(-1, prefer="threads")(map(joblib.delayed(fill), blocks))
    return matrix


def netmf(adjacency: Any) -> np.ndarray:
    vectors, values, _ = randomized_svd(netmf_matrix(adjacency), RANK, random_state=0)
    return vectors * np.sqrt(values)


def prone(adjacency: Any) -> np.ndarray:
    from nodevectors import ProNE

    np.random.seed(0)  # noqa: NPY002 - it takes no seed
    return ProNE(RANK, verbose=False).fit_transform(adjacency)


def spectral_embedding(adjacency: Any) -> np.ndarray:
    from sklearn.manifold import SpectralEmbedding

    model = SpectralEmbedding(RANK, affinity="precomputed", random_state=0)
    return model.fit_transform(adjacency)


def spectral(adjacency: Any) -> np.ndarray:
    from sknetwork.embedding import Spectral

    return Spectral(RANK).fit_transform(adjacency)


def random_projection(adjacency: Any) -> np.ndarray:
    from sknetwork.embedding import RandomProjection

    return RandomProjection(RANK, random_state=0).fit_transform(adjacency)


# Each peer's function, and the modules that it needs.
PEERS: dict[str, tuple[Callable, list[str]]] = {
    "DeepWalk": (deepwalk, ["csrgraph", "gensim"]),
    "NetMF": (netmf, []),
    "ProNE": (prone, ["nodevectors"]),
    "SpectralEmbedding": (spectral_embedding, []),
    "Spectral": (spectral, ["sknetwork"]),
    "RandomProjection": (random_projection, ["sknetwork"]),
}


def is_installed(peer: str) -> bool:
    return all(map(importlib.util.find_spec, PEERS[peer][1]))


def embed(peer: str, adjacency: Any) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # of disconnected graphs
        return PEERS[peer][0](sparse.csr_matrix(adjacency, copy=True))


@cache
def _warm_up(peer: str) -> None:
    embed(peer, synthetic.social(2 * RANK))


def warm_embed(peer: str, adjacency: Any) -> tuple[float, np.ndarray]:
    """Time a peer once it has imported and compiled what it needs."""
    _warm_up(peer)
    return warm_time(lambda: embed(peer, adjacency), enough=1)
