"""Embed on a Dask cluster, write the features to Zarr, and train on some labels."""

import argparse

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from sklearn.linear_model import LogisticRegression

from random_wavelet_features import datasets
from random_wavelet_features.distributed import DaskRandomWaveletFeatures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=20_000)
    parser.add_argument("--output", default="output/embedding.zarr")
    arguments = parser.parse_args()
    data = datasets.make_community_graph(arguments.nodes, random_state=0)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health checks
        ) as cluster,
        Client(cluster),
    ):
        estimator = DaskRandomWaveletFeatures(
            64, normalize="unit", dtype="float32", random_state=0
        )
        # Each worker writes its own chunks of rows.
        estimator.fit(data.graph).embedding_.to_zarr(arguments.output, overwrite=True)
        print(f"kernel error: {estimator.estimate_error():.3f}")

    # The cluster is gone. Only the labelled rows are ever in memory together.
    features = da.from_zarr(arguments.output)
    labelled = np.random.default_rng(0).random(arguments.nodes) < 0.05
    model = LogisticRegression().fit(
        features[labelled].compute(), data.target[labelled]
    )
    predicted = features.map_blocks(model.predict, drop_axis=1, dtype=int).compute()
    accuracy = np.mean((predicted == data.target)[~labelled])
    print(f"accuracy: {accuracy:.3f} from {labelled.sum()} labels")


if __name__ == "__main__":
    main()
