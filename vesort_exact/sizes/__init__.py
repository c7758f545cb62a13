"""Stationary size distributions of the pure pool. Internal; the package exports the public names."""
