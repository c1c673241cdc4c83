"""Models with a hidden state: classes of subjects, and regimes in time.

Start at ``_models``, the two public kinds. What they share is in ``_base``; it finds the hidden
state with ``_filter``, whose law at the start may depend on covariates by ``_shares``.
"""
