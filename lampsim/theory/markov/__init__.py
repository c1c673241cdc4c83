"""First-order chains: the linear algebra on which the rest of the theory stands.

Start at `_balance`, which gives stationary laws and visits before an exit. It chooses between
detailed balance, `_aggregation` and `_elimination` (in an order from `_ordering`, on the numbers of
`_wide`). `_classes` says which states lead where, `_fundamental` solves Poisson's equation, and
`spectrum` finds eigenvalues.
"""
