"""First-passage times: their moments and their distribution. Internal; the package exports the public names."""
