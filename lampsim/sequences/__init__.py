"""State labels and sequences of them."""

from lampsim.sequences._sequences import Sequences

__all__ = ["Sequences"]
