"""Simulate, analyse and fit Linear Additive Markov Processes.

The public names are those of ``lampsim`` itself, listed in ``__init__.pyi``. Each is imported on
first use, so that ``import lampsim`` costs next to nothing.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
