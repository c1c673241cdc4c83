"""Searches among small models: for a counterexample in `_finder`, and a maximum in `_extreme`.

`_small_model` holds a model or a pair in exact fractions, and lists its simpler neighbours.
`_space` draws random ones, within the classes of chains in `_chain_classes`.
"""
