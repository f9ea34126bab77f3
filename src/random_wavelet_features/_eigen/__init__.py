"""Finding the leading subspace of the Laplacian."""
