"""The verdict on states at fixed times. Internal."""
