"""The exponent e_t: how many steps of P lie between the start and time t.

Start with ``_process``, whose exact laws come from ``_lag_sums`` or, for long lags, from
``_generating``. ``_limit_laws``, ``_heavy_tails`` and ``_tail_bounds`` hold the theorems, which the
public module ``renewal`` offers.
"""
