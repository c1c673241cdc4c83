"""What is true of a model: its exact laws, limits, bounds and dynamics.

`markov` is the linear algebra of first-order chains, on which the rest stands. `mixing` follows the
law of X_t, `exponent` the number of steps of P behind it, and `dynamics` whole paths. `bounds` has
inequalities, a module each. `fourier` transforms lag laws, `expressivity` asks which processes are
LAMPs, and `search` finds counterexamples.
"""

import lazy_loader

from lampsim._support.moves import keep_old_names

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submodules=["bounds", "chains", "empirical", "expressivity", "renewal", "symbolic"]
)

keep_old_names(
    __name__,
    {
        "_exponent": "exponent._process",
        "exponent._cutoff": "exponent._limit_laws",
        "_limit": "mixing._limit",
        "_membership": "expressivity._membership",
        "_mixing_bound": "mixing._bound",
    },
)
