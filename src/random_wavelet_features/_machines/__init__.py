"""The kernel solve, the choice of its parameters, and error bars, all on arrays."""
