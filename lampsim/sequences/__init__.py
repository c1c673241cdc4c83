"""State labels, sequences of them, and the files that hold them."""
