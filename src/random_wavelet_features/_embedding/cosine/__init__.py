"""All that concerns the unit-diagonal kernel."""
