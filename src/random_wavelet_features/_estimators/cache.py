"""``memory=``: embeddings kept on disk, under all that they depend on."""

from dataclasses import replace
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from .._embedding.algorithm import random_wavelet_features
from .._embedding.result import Embedding
from .._filtering.functions import sample
from .._graph.graph import Graph
from .._range.job import Job
from .._support.version import __version__


def embed(job: Job, graph: Graph, memory: Any, is_seeded: bool) -> Embedding:
    """Return the job's embedding, from ``memory`` if it is there."""
    if memory is None:
        return random_wavelet_features(job)
    laplacian, kernel = job.laplacian, job.request.kernel
    key = [__version__, graph._digest, laplacian.normalized, laplacian.regularization]
    key += [replace(job.request, kernel=None)]
    key += [job.settings if is_seeded else replace(job.settings, seed=0), is_seeded]
    if kernel is not None:  # by value: its name or pickle may hide a change
        key += [sample(kernel, laplacian.lower, laplacian.upper)[1]]
    memory = check_memory(str(memory) if hasattr(memory, "__fspath__") else memory)
    result = memory.cache(_embed, ignore=["job"])(joblib.hash(key), job)
    return result if kernel is None else replace(result, kernel=kernel)


def _embed(digest: str, job: Job) -> Embedding:
    """Embed, without a given kernel, which may not pickle. ``digest`` is the key."""
    result = random_wavelet_features(job)
    return result if job.request.kernel is None else replace(result, kernel=abs)
