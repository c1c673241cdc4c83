"""The law of X_t, its limit, and how fast it gets there.

Start with ``_evolution``, which follows the law, by ``_blocks`` or by its kernel, for
``_marginals`` and ``_distance``. ``_stationary`` and ``_limit`` say where the law goes.
``_distance`` says how long that takes, by ``_strides``, ``_modes`` or ``_horizon``, and ``_bound``
bounds it. ``_rate``, with ``_roots`` and ``_companion``, gives the geometric rate, and
``_asymptote`` the slower one of a heavy tail.
"""
