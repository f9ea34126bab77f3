"""Error bars and probabilities, both calibrated on held-out labels.

The Gaussian process's variance comes from pathwise sampling. A sample of the prior is
``U g + S sqrt(h)(L) g'`` for white noise ``g`` and ``g'``. Predicted from its own noisy
values at the labelled nodes, it leaves an error that has the posterior's covariance.
"""

import numpy as np
from scipy import optimize, special

from .._filtering.panels import slices
from .._support.threads import map_tasks
from .._support.types import Array
from .local_kernel import ROUGH, sample_count
from .problem import Problem
from .solver import Model, Solver


def deviations(problem: Problem, model: Model) -> Array:
    """Return the deviation of a new reading, for each node and output."""
    readings, n_samples = problem.readings, sample_count(problem.n_nodes)
    folds = readings.folds(problem.seed)
    squares = readings.scatter.copy()  # in units of the noise, whose variance is alpha
    squares *= sum(readings.weights[f].sum() for f in folds) / readings.weights.sum()
    squares /= model.alpha
    total = 0.0
    for fold in folds:
        solver, nodes = Solver(problem, model, ROUGH**2, fold), readings.nodes[fold]
        targets = problem.centred(fold)[1]
        errors = solver.predict_all(targets)[nodes] - targets[fold]
        variances = _variances(problem, model, solver, n_samples // len(folds))[nodes]
        squares += (readings.weights[fold] / variances) @ errors**2
        total += readings.weights[fold].sum()
    solver = Solver(problem, model, ROUGH**2)
    variances = _variances(problem, model, solver, n_samples)
    solver.warn_if_short()
    return np.sqrt(np.outer(variances, squares / total))


def _variances(problem: Problem, model: Model, solver: Solver, count: int) -> Array:
    """Return the posterior variance at every node, noise included."""
    local_weight, nodes = model.weights["local"], problem.readings.nodes
    colour = model.local.sampler(count) if model.local and local_weight else None
    roots = np.sqrt(problem.column_weights(model.weights))[:, None]
    totals = np.zeros(problem.n_nodes)

    def squared_errors(group: slice) -> Array:
        rng, width = np.random.default_rng([problem.seed, group.start]), group.stop
        width -= group.start
        prior = np.zeros((problem.n_nodes, width))
        if colour is not None:
            prior += np.sqrt(local_weight) * colour(
                rng.normal(size=(len(prior), width))
            )
        problem.low_rank(roots * rng.standard_normal((len(roots), width)), prior)
        noise = np.sqrt(model.alpha) * rng.standard_normal((len(nodes), width))
        prior -= solver.predict(prior[nodes] + noise / problem.roots)
        return np.einsum("ij,ij->i", prior, prior)

    for part in map_tasks(
        squared_errors, slices(count, solver.width), problem.n_threads
    ):
        totals += part
    return totals / count + model.alpha


def fit_sharpness(scores: Array, shares: Array, weights: Array) -> float:
    """Return the factor on held-out scores whose softmax best foretells the classes.

    ``shares`` is each class's share of a row's readings. As in Platt's method they are
    smoothed by one imagined reading, so that separable classes get a finite factor.
    """
    count, n_classes = shares.shape
    smoothed = (count * shares + 1 / n_classes) / (count + 1)

    def log_loss(log_factor: float) -> float:
        logs = special.log_softmax(np.exp(log_factor) * scores, axis=1)
        return -float(weights @ (smoothed * logs).sum(axis=1))

    centre = -np.log(np.ptp(scores, axis=1).mean() or 1.0)
    bounds = centre + np.log(ROUGH), centre - np.log(ROUGH)
    return float(np.exp(optimize.minimize_scalar(log_loss, bounds=bounds).x))
