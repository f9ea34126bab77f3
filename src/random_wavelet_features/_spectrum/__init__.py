"""Bounds on the spectrum, counts of eigenvalues, and the search for lambda_K."""
