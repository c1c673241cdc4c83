"""Markov-chain notions carried over to LAMP.

Dependence is in `_pairs` (on the laws of `_pair_laws`) and `_conductance`; patterns and runs in
`_paths`; rates in `_entropy`; mean times in `_passage`; their laws, and those of visits, in
`_finite_time`; and where paths end in `_absorption`. Start at `_estimate`, which chooses between
exact work on tuples and the simulations of `_runs`.
"""
