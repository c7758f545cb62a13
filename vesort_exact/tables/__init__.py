"""Sweeps over many models, and their files. Internal; the package exports the public names."""
