"""`Graph`, and its Laplacians."""
