"""Proved bounds on a model's mixing, on its averages, and on the estimate in closed form.

A function whose name ends in ``_curve`` bounds a curve of `lampsim.tv_curve`. These are the parts
behind `lampsim.mixing_bound` and `lampsim.concentration_bound`. Each module opens with its proof in
brief; start with ``_contraction``.
"""

from lampsim.theory.bounds._concentration import bounded_differences, variance_proxies
from lampsim.theory.bounds._contraction import contraction_rate, upper_curve
from lampsim.theory.bounds._future import meeting_law, window_curve
from lampsim.theory.bounds._lower import lower_curve
from lampsim.theory.bounds._moments import moments_error

__all__ = [
    "bounded_differences",
    "contraction_rate",
    "lower_curve",
    "meeting_law",
    "moments_error",
    "upper_curve",
    "variance_proxies",
    "window_curve",
]
