"""Polynomials of a sparse Laplacian, applied to panels of signals."""
