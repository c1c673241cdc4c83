"""Proved bounds on a model's mixing, on its averages, and on the estimate in closed form."""

from lampsim.theory.bounds._contraction import contraction_rate, upper_curve

__all__ = ["contraction_rate", "upper_curve"]
