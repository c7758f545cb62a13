"""The multilevel iteration, and the aggregates and scales that it needs. Internal."""
