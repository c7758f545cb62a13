"""Solvers that eliminate: sparse, along a line, and in exact arithmetic. Internal."""
