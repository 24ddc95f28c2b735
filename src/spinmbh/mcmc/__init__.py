"""Markov chains with proposals from a mixture. They know nothing of black holes."""
