"""States and generators. Internal."""
