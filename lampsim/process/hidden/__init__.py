"""Models in which something is unseen: a subject's class, the regime of a step, or a missing state.

Start at ``_models``, for classes and regimes. What those share is in ``_base``; it finds the hidden
state with ``_filter``, whose law at the start may depend on covariates by ``_shares``.
"""
