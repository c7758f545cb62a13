"""The tuned operator of the full chain, which stores no matrix. docs/matrix-free.md explains it. Internal."""
