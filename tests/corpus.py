"""Synthetic documents, for the tests of sparse points and of two-sided tables."""

import numpy as np
from scipy import sparse


def documents(n_documents, rng, n_words=2000, length=40):
    """Return word counts and topics. Each of four topics favours its own words."""
    topics = np.arange(n_documents) % 4
    shape = (n_documents, length)
    own = 4 * rng.integers(n_words // 4, size=shape) + topics[:, None]
    words = np.where(rng.random(shape) < 0.6, own, rng.integers(n_words, size=shape))
    cells = (np.repeat(np.arange(n_documents), length), words.ravel())
    counts = sparse.coo_array((np.ones(words.size), cells), (n_documents, n_words))
    return counts.tocsr(), topics
