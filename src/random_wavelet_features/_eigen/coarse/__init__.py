"""The coarse route: smoothed aggregation, the V-cycle, its counts and its tests."""
