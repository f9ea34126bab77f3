"""How well features predict the labels of a public graph."""

import warnings

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.model_selection import ShuffleSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import MultiLabelBinarizer

from . import graphs

SPLITS = ShuffleSplit(3, train_size=0.1, random_state=0)


def labels_of(name: str) -> np.ndarray:
    """Return a nodes x classes table of booleans. A node may have several, or none.

    The table is empty for a graph without labels.
    """
    if not graphs.has_node_table(name):
        return np.empty((0, 0), bool)
    labels = [text.split() for text in graphs.node_table(name)["label"]]
    return MultiLabelBinarizer().fit_transform(labels).astype(bool)


def micro_f1(features: np.ndarray, labels: np.ndarray) -> float:
    """Return micro-F1 in percent, learning from a tenth of the labelled nodes.

    The model is one-vs-rest logistic regression, and gives each test node as many
    classes as it has. The result is the mean over three random splits.
    """
    has_label = labels.any(axis=1)
    features, labels = features[has_label], labels[has_label]
    model = OneVsRestClassifier(LogisticRegression(solver="liblinear", random_state=0))
    scores = []
    for train, test in SPLITS.split(features):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Label .* is present in all training")
            # Published scores use this solver, which scikit-learn 1.10 deprecates.
            warnings.filterwarnings("ignore", "The solver 'liblinear'", FutureWarning)
            model.fit(features[train], labels[train])
        places = np.argsort(-model.predict_proba(features[test])).argsort()
        predicted = places < labels[test].sum(axis=1, keepdims=True)
        scores.append(f1_score(labels[test], predicted, average="micro"))
    return 100 * float(np.mean(scores))
