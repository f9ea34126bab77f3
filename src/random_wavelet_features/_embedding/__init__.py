"""From a Laplacian to features. Start at ``algorithm.py``."""
