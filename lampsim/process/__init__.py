"""The models: their lag laws and matrices, sampling, scoring and files."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["lags"])
