"""Markov-chain notions carried over to LAMP: dependence, paths, entropy, passage times."""
