"""Negative weights. ``_fit`` poses the problem, and ``_search`` solves it."""
