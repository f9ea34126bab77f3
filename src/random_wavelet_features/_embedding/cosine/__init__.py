"""All that concerns the unit-diagonal kernel ``C = S h(L) S``. Start at `embed`."""
