"""Algorithm 1 of "Random Wavelet Features for Graph Kernel Machines".

paper       here                paper       here
K           rank                G           signals
K + r       width               Q           subspace.basis
lambda_K    cutoff              p_chi       range filter
Phi.T       features            p_h         kernel filter
"""

from .._eigen.job import Job
from .finishing import finish
from .result import Embedding
from .routes import find_range, locate_cutoff
from .weights import apply_kernel, weigh_columns


def random_wavelet_features(job: Job) -> Embedding:
    """Run Algorithm 1; the numbers are those of its lines."""
    stage = job.progress.stage
    # Part 1: range finding.
    with stage("estimating lambda_K"):
        finder = locate_cutoff(job)  # 1
    with stage("drawing signals"):
        signals = finder.draw()  # 3
    subspace = find_range(job, finder, signals)  # 2, 4

    # Part 2: embedding.
    with stage("applying the kernel"):
        features, weights, frequencies = apply_kernel(job, subspace)  # 5, 6
    with stage("scaling features"):
        features = weigh_columns(features, weights, job.backend)
    return finish(job, subspace, features, weights, frequencies)
