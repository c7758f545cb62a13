"""Reads what simulators wrote. Internal."""
