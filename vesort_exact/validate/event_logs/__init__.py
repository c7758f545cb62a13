"""The verdict on logs of single events. Internal."""
