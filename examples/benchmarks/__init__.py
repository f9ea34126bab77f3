"""Every measurement in the manual. ``python examples/benchmarks`` runs them."""
