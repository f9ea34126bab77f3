"""From points or distances to edges."""
