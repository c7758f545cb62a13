"""Estimates of the full chain at sizes past any proof. Internal."""
