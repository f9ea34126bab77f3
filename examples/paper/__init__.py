"""The experiments of ``examples/reproduce_paper.py``."""
