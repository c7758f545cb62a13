"""First-passage times: their moments and their law. Internal; the package exports the public names."""
