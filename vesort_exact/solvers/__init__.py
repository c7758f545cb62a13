"""Markov-chain numerics that know nothing of vesicles. Internal."""
