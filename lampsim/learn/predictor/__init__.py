"""Fitting a predictor. Start with `_fit`, which lists the steps.

`_folds` holds events out. On them `_parts` sizes the lags and the contexts, and `_shares` says
which kinds of part are worth having, and how much each counts.
"""
