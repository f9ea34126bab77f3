"""``memory=``: results kept on disk, under all that they depend on.

The leading eigenvectors of L do not depend on the kernel, so where a fit finds those,
they are what is kept. Only their accuracy does: a graph has a row of bases, and a fit
takes the first that is accurate enough for it, or adds its own.
"""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from .._eigen.job import Job, Subspace
from .._eigen.reuse import reuse
from .._embedding.algorithm import random_wavelet_features
from .._embedding.exact import Eigenvectors
from .._embedding.result import Embedding
from .._embedding.routes import find_range, locate_cutoff
from .._filtering.functions import sample
from .._graph.graph import Graph
from .._support.version import __version__


def embed(job: Job, graph: Graph, memory: Any, is_seeded: bool) -> Embedding:
    """Return the job's embedding, with what ``memory`` holds of it."""
    if memory is None:
        return random_wavelet_features(job)
    is_path = isinstance(memory, os.PathLike)
    memory = check_memory(os.fsdecode(memory) if is_path else memory)
    laplacian, request, kernel = job.laplacian, job.request, job.request.kernel
    settings = job.settings if is_seeded else replace(job.settings, seed=0)
    key = [__version__, graph._digest, laplacian.normalized, laplacian.regularization]
    key += [is_seeded, request.rank, request.dtype]
    wanted: list[Any] = [replace(request, kernel=None)]
    if kernel is not None:  # by value: its name or pickle may hide a change
        wanted += [sample(kernel, laplacian.lower, laplacian.upper)[1]]

    if settings.method == "paper" or settings.degree or settings.normalize == "cosine":
        digest = joblib.hash([key, settings, wanted])
        result = memory.cache(_embed, ignore=["job"])(digest, job)
        return result if kernel is None else replace(result, kernel=kernel)
    digests = joblib.hash([key, replace(settings, normalize=None)]), joblib.hash(wanted)
    recall = partial(_recall, memory.cache(_find, ignore=["wanted", "job"]), *digests)
    return random_wavelet_features(replace(job, recall=recall))


def _embed(digest: str, job: Job) -> Embedding:
    """Embed, without a given kernel, which may not pickle. ``digest`` is the key."""
    result = random_wavelet_features(job)
    return result if job.request.kernel is None else replace(result, kernel=abs)


def _recall(find: Any, digest: str, wanted: str, job: Job) -> Subspace:
    """Return the first basis that was made for this request, or will do for it."""
    place, found = 0, None
    while found is None:
        made_for, subspace = find(digest, place, wanted, replace(job, recall=None))
        if made_for == wanted:
            return replace(subspace, kernel=job.request.settle(subspace.eigenvalues)[0])
        place, found = place + 1, reuse(job, subspace)
    return found


def _find(digest: str, place: int, wanted: str, job: Job) -> tuple[str, Subspace]:
    """Find a basis, and return it in a form that pickles."""
    with job.progress.stage("estimating lambda_K"):
        finder = locate_cutoff(job)
    subspace = find_range(job, finder, finder.draw())
    dtype = min(subspace.precision, job.request.dtype)
    basis = Eigenvectors(subspace.basis.export(subspace.rank, dtype))
    return wanted, replace(subspace, basis=basis, kernel=abs)
