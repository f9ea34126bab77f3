"""Embed a neighbour graph of the digits, and classify from a tenth of the labels."""

import time

from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import kneighbors_graph

from random_wavelet_features import RandomWaveletFeatures

images, digits = load_digits(return_X_y=True)
edges = kneighbors_graph(images, 10)
adjacency = edges.maximum(edges.T)

# Unit rows, because raw ones are too short for a regularised model to learn from.
estimator = RandomWaveletFeatures(normalize="unit", random_state=0)
start = time.perf_counter()
estimator.fit(adjacency)
middle = time.perf_counter()
features = estimator.fit_transform(adjacency)
end = time.perf_counter()

train, test, train_digits, test_digits = train_test_split(
    features, digits, train_size=0.1, stratify=digits, random_state=0
)
model = LogisticRegression(max_iter=500).fit(train, train_digits)

print(f"{len(features)} nodes, {estimator.n_components_} features")
print(f"time: {end - middle:.2f} s ({middle - start:.2f} s for the first, with numba)")
print(f"kernel error: {estimator.estimate_error():.3f}")
print(f"accuracy: {model.score(test, test_digits):.3f} from {len(train)} labels")
