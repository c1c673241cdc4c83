"""Fitting models in which something is unseen.

Classes and regimes start at ``_fit``. ``_spec`` checks what is asked, ``_search`` chooses among
many climbs, and each climb is the EM of ``_em``, whose E-step is in ``_posterior``.

``_numeric`` fits numeric covariates and ``_linked`` linked series, each as an additive model.
"""
