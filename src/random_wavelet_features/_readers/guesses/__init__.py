"""Signs that an input is not what its user meant."""
