"""State labels, sequences of them, and the files that hold them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["datasets", "prepare"])
