"""The paper's experiments. ``python examples/paper`` runs them."""
