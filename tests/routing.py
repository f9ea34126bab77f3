"""Sends small graphs down the routes that only large ones would take by their cost."""

import logging
import math
from contextlib import contextmanager
from unittest import mock

from random_wavelet_features._filtering.costs import Costs

_PRICES = {
    "polynomial": {"factor_within": lambda *_: None, "coarsening": lambda *_: math.inf},
    "factored": {"products": lambda *_: 1e6, "coarsening": lambda *_: math.inf},
    "coarse": {"coarsening": lambda *_: 0.0},
}


@contextmanager
def watch():
    """Yield a list that receives the name of each route taken."""
    logger, taken = logging.getLogger("random_wavelet_features"), []
    handler, level = logging.Handler(), logger.level
    handler.addFilter(lambda record: hasattr(record, "route"))
    handler.emit = lambda record: taken.append(record.route)
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield taken
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def favor(route):
    """Make one route look by far the cheapest."""
    with mock.patch.multiple(Costs, **_PRICES[route]), watch() as taken:
        yield taken
