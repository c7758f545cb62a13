"""Compiled code, job limits, numbers, errors and progress. Internal."""
