"""Error bars, scaled so that the errors on held-out labels have unit size.

The Gaussian process's variance comes from pathwise sampling. A sample of the prior is
``U g + S sqrt(h)(L) g'`` for white noise ``g`` and ``g'``. Predicted from its own noisy
values at the labelled nodes, it leaves an error that has the posterior's covariance.
"""

import numpy as np

from .._filtering.panels import panel_width, slices
from .._support.threads import map_tasks
from .._support.types import FLOAT32, Array
from .local_kernel import ROUGH, sample_count
from .problem import Problem
from .solver import Model, Solver


def deviations(problem: Problem, model: Model) -> Array:
    """Return the deviation of a new reading, for each node and output."""
    readings, n_samples = problem.readings, sample_count(problem.n_nodes)
    folds = readings.folds(problem.seed)
    # Each reading has a squared error, in units of its variance. What lies between the
    # readings of one node is noise, whose variance is alpha.
    total = readings.weights[np.concatenate(folds)].sum()
    squares = readings.scatter / model.alpha * total / readings.weights.sum()
    # The solves must leave far less than the noise, which may be far below the signal.
    signal = model.weights["local"] * readings.weights.sum()
    signal *= model.local.variances.mean() if model.local else 0
    signal += problem.column_weights(model.weights) @ problem.gram.diagonal()
    tol = ROUGH / np.sqrt(1 + signal / len(readings.nodes) / model.alpha)
    # The scale is a mean over many nodes, and so needs fewer samples.
    few = max(n_samples // 8, 2 * panel_width(FLOAT32))
    for fold in folds:
        solver, nodes = Solver(problem, model, tol, few, fold), readings.nodes[fold]
        targets = problem.centred(fold)[1]
        errors = solver.predict_all(targets)[nodes] - targets[fold]
        variances = _variances(problem, model, solver, few)[nodes]
        squares += (readings.weights[fold] / variances) @ errors**2
    solver = Solver(problem, model, tol, n_samples)
    variances = _variances(problem, model, solver, n_samples)
    solver.warn_if_short()
    return np.sqrt(np.outer(variances, squares / total))


def _variances(problem: Problem, model: Model, solver: Solver, count: int) -> Array:
    """Return the posterior variance at every node, noise included."""
    local_weight, nodes = model.weights["local"], problem.readings.nodes
    colour = model.local.sampler(count) if model.local else None
    roots = np.sqrt(problem.column_weights(model.weights))[:, None]

    def squared_errors(group: slice) -> Array:
        rng = np.random.default_rng([problem.seed, group.start])
        width = group.stop - group.start
        prior = np.zeros((problem.n_nodes, width))
        if colour is not None:
            prior += np.sqrt(local_weight) * colour(
                rng.normal(size=(len(prior), width))
            )
        problem.low_rank(roots * rng.standard_normal((len(roots), width)), prior)
        noise = np.sqrt(model.alpha) * rng.standard_normal((len(nodes), width))
        prior -= solver.predict(prior[nodes] + noise / problem.roots)
        return np.einsum("ij,ij->i", prior, prior)

    parts = map_tasks(squared_errors, slices(count, solver.width), problem.n_threads)
    return np.sum(parts, axis=0) / count + model.alpha
