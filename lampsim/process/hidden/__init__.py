"""Models with a hidden state: a subject's class, or the regime of a step.

Start at ``_models``, for classes and regimes. What those share is in ``_base``; it finds the hidden
state with ``_filter``, whose law at the start may depend on covariates by ``_shares``.
"""
