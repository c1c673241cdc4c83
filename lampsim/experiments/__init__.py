"""Other models to hold a LAMP against, and the comparison itself."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["baselines"])
