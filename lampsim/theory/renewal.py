"""Limit laws and tail bounds for the exponent process.

Each function but `extreme_laws` takes the lag law first: weights, a `LagLaw`, a model or an
`ExponentProcess`. The lag W has mean μ and standard deviation σ. The exponent is *behind* at
time t if ``e_t < t / ((1 + ε) μ)``.
"""

from lampsim.theory.bounds._convex_order import extreme_laws
from lampsim.theory.exponent._heavy_tails import limit_law
from lampsim.theory.exponent._limit_laws import (
    Regime,
    cutoff,
    kolmogorov_distance,
    mean_asymptote,
    normal_limit,
    regime,
    speed,
)
from lampsim.theory.exponent._tail_bounds import (
    bernstein_bound,
    bernstein_constant,
    cramer_rate,
    fourth_moment_bound,
    log_tail,
    lower_bound,
    tail_table,
)

__all__ = [
    "Regime",
    "bernstein_bound",
    "bernstein_constant",
    "cramer_rate",
    "cutoff",
    "extreme_laws",
    "fourth_moment_bound",
    "kolmogorov_distance",
    "limit_law",
    "log_tail",
    "lower_bound",
    "mean_asymptote",
    "normal_limit",
    "regime",
    "speed",
    "tail_table",
]
