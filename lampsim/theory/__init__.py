"""What is true of a model: its exact laws, limits, bounds and dynamics."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submodules=["chains", "empirical", "expressivity", "renewal", "symbolic"]
)
