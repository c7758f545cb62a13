"""Chains followed in time, by uniformization. Internal."""
