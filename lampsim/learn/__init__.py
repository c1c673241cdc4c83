"""Getting a model back from data. Start with ``_problem``, which says what is to be fitted.

1. ``_arguments`` turns the arguments of `fit` into a `Spec`. ``_options`` lists the methods, and
   what does not go together. ``_weight_rules`` says how w may move; ``_absorbing`` deals with ends.
2. ``events/`` turns the data into a table, over which the likelihood and its gradient are summed.
3. ``_additive`` runs one of ``methods/``. ``_method`` gives their common shape, and ``optimise/``
   what they share. ``signed/`` searches for negative weights.
4. The result is a plain record, an ``_estimation``. ``_counting`` counts its parameters,
   ``_derivatives`` has its derivatives, and ``_identification`` and ``_effects`` find what the data
   identify.

``predictor/`` and ``hidden/`` fit other kinds of model, and ``_kinds`` chooses the way. The public
`fit` and `Fit` are in ``inference/``.
"""

from lampsim._support.moves import keep_old_classes, keep_old_names

_FIT = "lampsim.inference._fit.Fit"
_DISCARDED = "lampsim.inference._old_pickles.Discarded"

keep_old_names(
    "lampsim",
    {
        "learn._bootstrap": "inference._bootstrap",
        "learn._information": "inference._errors",
        "learn._result": "inference._fit",
        "learn._selection": "inference._selection",
        "learn._simplex": "learn.methods._simplex",
        "learn.certificate": "inference.certificate",
        "learn.certificate._result": "inference.certificate._certify",
        "learn.inference": "inference",
        "learn.inference._bootstrap": "inference._bootstrap",
        "learn.inference._check": "inference._check",
        "learn.inference._homogeneity": "inference._homogeneity",
        "learn.inference._information": "inference._errors",
        "learn.inference._selection": "inference._selection",
    },
)
keep_old_classes(
    "lampsim.learn.variants",
    {
        "_covariates.CovariateFit": "lampsim.inference._fit.CovariateFit",
        "_covariates.CovariateProblem": "lampsim.learn._problem.Problem",
        "_effects.Design": _DISCARDED,
        "_effects._Source": _DISCARDED,
        "_independent.IndependentFit": _FIT,
        "_signed.SignedFit": _FIT,
    },
)
