"""A Dask cluster that only this machine can reach."""

import logging
from contextlib import contextmanager


@contextmanager
def loopback_client(**options):
    """Yield the client of a new ``LocalCluster``, by default with two workers."""
    from distributed import Client, LocalCluster

    defaults = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": logging.ERROR}
    with (
        LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health checks
            **defaults | options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
