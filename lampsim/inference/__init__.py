"""What a fit says of the truth. Start with ``_fit``, which has `fit` and the `Fit` that it returns.

Everything here works on an `Estimation` (``learn/_estimation``), and so on every kind of fit.
``_survey`` says which parts of the data are independent. ``_errors`` has standard errors, AIC and
BIC. ``_replicates`` makes data sets like the one that was fitted, and has the one loop over them,
which ``_bootstrap``, ``_check`` and ``_homogeneity`` use; the last two show ``_residuals``.
``_selection`` and ``_lag_selection`` choose among models, and ``_influence`` says what is
identified of a lag. ``_recovery`` measures errors against a known model, ``_fisher`` bounds them,
and ``certificate/`` proves how far a fit can be from the global maximum.
"""
