"""Chooses sigma, the weights and alpha by the squared error on held-out labels.

The means depend only on each weight over alpha. Those ratios are found by a compass
search in their logarithms, for one sigma after another while a wider or a narrower
kernel helps. Where labels are few the error is noisy, so a weak prior holds the ratios
near the start, at which every part has the variance of the noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._filtering.panels import panel_width
from .._support.progress import Progress
from .._support.types import FLOAT32, Array
from .local_kernel import LocalKernel
from .problem import PARTS, Problem
from .solver import Model
from .validation import Validation

# The values of sigma squared, in the Laplacian's own unit. The search starts at 12.
WIDTHS = 12.0 * 4.0 ** np.arange(-2, 5)
# The next sigma is tried only if the last step lowered the error by this share.
_NOTABLE_GAIN = 0.01
# The prior's deviation, in octaves. No ratio goes past four times this.
_PRIOR_OCTAVES = 3


@dataclass(frozen=True)
class _Trial:
    validation: Validation
    octaves: tuple[int, ...]  # of each part's ratio above its start
    ratios: dict[str, float]
    score: float


class Search:
    """One search. For ``weights`` or ``alpha``, None means that it is chosen."""

    def __init__(
        self,
        problem: Problem,
        weights: dict[str, float] | None,
        alpha: float | None,
        standardize: bool,
    ) -> None:
        self._problem, self._weights, self._alpha = problem, weights, alpha
        readings = problem.readings
        variances = readings.weights @ problem.centred()[1] ** 2
        # Two panels of outputs say enough about the parameters that all of them share.
        order = np.random.default_rng(problem.seed).permutation(len(variances))
        importance = variances[order] > 0 if standardize else variances[order]
        self.width = 2 * panel_width(FLOAT32)
        self.outputs = np.sort(order[np.argsort(-1.0 * importance)[: self.width]])
        sizes = np.where(standardize & (variances > 0), variances, 1.0)
        self._output_weights = 1 / sizes[self.outputs]
        self._best: _Trial | None = None

    def run(
        self, kernels: Sequence[Callable[[], LocalKernel | None]], progress: Progress
    ) -> Model:
        """Return the best model, given a maker of the local kernel for each width."""
        index = min(int(np.searchsorted(WIDTHS, 12.0)), len(kernels) - 1)
        is_fixed = None not in (self._weights, self._alpha) and len(kernels) == 1
        if is_fixed or len(self._problem.roots) == 1:
            local = kernels[index]()
            return self._model(self._start(local), local)
        with progress.stage("choosing parameters", len(kernels)):
            best = first = self._tune(kernels[index](), (0,) * len(PARTS))
            for others in kernels[index + 1 :], kernels[:index][::-1]:
                for make in others if best is first else ():
                    progress.advance()
                    trial = self._tune(make(), best.octaves)
                    gain = best.score - trial.score
                    best = trial if gain > 0 else best
                    if gain < _NOTABLE_GAIN:
                        break
            self._best = best = self._without_useless_parts(best)
        return self._model(best.ratios, best.validation.local)

    def held_out_predictions(self, model: Model) -> tuple[Array, Array]:
        """Return the held-out rows, and the model's predictions of every output."""
        ratios = {part: model.weights[part] / model.alpha for part in PARTS}
        n_outputs, parts = self._problem.readings.means.shape[1], []
        if self._best is not None and n_outputs <= self.width:
            return self._best.validation.rows, self._best.validation.predict(ratios)
        for outputs in np.array_split(
            np.arange(n_outputs), -(-n_outputs // self.width)
        ):
            validation = Validation(self._problem, outputs, model.local)
            validation.refine(ratios)
            parts.append(validation.predict(ratios))
        return validation.rows, np.hstack(parts)

    def _start(self, local: LocalKernel | None) -> dict[str, float]:
        """Return the ratios at which the search starts; 0 for an absent part."""
        problem, readings = self._problem, self._problem.readings
        traces = dict.fromkeys(PARTS, 0.0)
        for part, span in problem.spans.items():
            traces[part] = float(np.trace(problem.gram[span, span]))
        if local is not None:
            traces["local"] = float(readings.weights @ local.variances[readings.nodes])
        count = len(readings.nodes)
        if self._weights is None:
            return {part: count / t if t else 0.0 for part, t in traces.items()}
        total = sum(self._weights[part] * traces[part] for part in PARTS)
        alpha = self._alpha or total / count or 1.0
        return {part: self._weights[part] / alpha for part in PARTS}

    def _tune(self, local: LocalKernel | None, octaves: tuple[int, ...]) -> _Trial:
        """Search the ratios under one kernel, until its directions serve the best."""
        validation = Validation(self._problem, self.outputs, local)
        start = np.array([self._start(local)[part] for part in PARTS])
        is_present = start > 0
        moves = list(np.diag(is_present)[is_present]) if self._weights is None else []
        if None in (self._weights, self._alpha) and len(moves) != 1:
            moves.append(is_present)

        def ratios(at: tuple[int, ...]) -> dict[str, float]:
            return dict(zip(PARTS, (start * np.exp2(at)).tolist(), strict=True))

        @cache
        def score(at: tuple[int, ...]) -> float:
            if np.abs(at).max() > 4 * _PRIOR_OCTAVES:
                return math.inf
            prior = np.square(at).sum() / _PRIOR_OCTAVES**2 / len(validation.rows)
            return self._log_error(validation, ratios(at)) + prior

        validation.refine(ratios(octaves))
        while True:
            score.cache_clear()
            before, octaves = octaves, _compass_search(score, octaves, moves)
            if octaves == before or not validation.refine(ratios(octaves)):
                return _Trial(validation, octaves, ratios(octaves), score(octaves))

    def _without_useless_parts(self, best: _Trial) -> _Trial:
        """Give weight 0 to the local part, if the others do as well without it."""
        ratios = {**best.ratios, "local": 0.0}
        if self._weights is not None or not any(ratios.values()):
            return best
        errors = [self._log_error(best.validation, r) for r in (ratios, best.ratios)]
        if errors[0] >= errors[1]:
            return best
        return _Trial(best.validation, best.octaves, ratios, best.score)

    def _log_error(self, validation: Validation, ratios: dict[str, float]) -> float:
        readings, rows = self._problem.readings, validation.rows
        errors = validation.predict(ratios) - readings.means[rows][:, self.outputs]
        total = readings.weights[rows] @ errors**2 @ self._output_weights
        return math.log(total + np.finfo(float).tiny)

    def _model(self, ratios: dict[str, float], local: LocalKernel | None) -> Model:
        """Return the model. With both free, the weights add up to 1."""
        if (weights := self._weights) is None:
            alpha = self._alpha or 1 / (sum(ratios.values()) or 1.0)
            weights = {part: alpha * ratios[part] for part in PARTS}
        else:
            alpha = self._alpha or sum(weights.values()) / sum(ratios.values())
        return Model(weights, alpha, local)


def _compass_search(
    score: Callable[[tuple[int, ...]], float], at: tuple[int, ...], moves: list[Array]
) -> tuple[int, ...]:
    """Walk along each move, up or down, until no step lowers the score."""
    while True:
        before = at
        for step in (sign * move for move in moves for sign in (1, -1)):
            while score(trial := tuple((at + step).tolist())) < score(at):
                at = trial
        if at == before:
            return at
