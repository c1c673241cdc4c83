"""State labels, sequences of them, and the files that hold them.

Start with ``_arrays``, which says how a `Sequences` is stored, and ``_subjects``, which says whose
each piece is. ``_sequences`` builds one from Python objects, ``tables`` from a table's cells, and
``files`` from a file. ``_derived`` makes one from another, for ``prepare`` and for resampling.
"""

import lazy_loader

from lampsim._support.moves import keep_old_names

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["datasets", "prepare"])

keep_old_names(__name__, {"_ids": "_subjects"})
