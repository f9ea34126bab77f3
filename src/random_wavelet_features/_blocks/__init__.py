"""Where the tall block lives: in this process, or on Dask."""
