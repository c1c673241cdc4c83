"""The models: their lag laws and matrices, sampling, scoring and files.

``_contract`` says what a kind of model supplies, and ``_base`` writes the public methods on it
once, with the help of ``_history``, ``_scoring``, ``_paths`` and ``_forecast``. ``_additive`` is
the kind of which LAMP and GLAMP (``_models``) and CovariateLAMP (``_covariates``) are cases.
``predictor/`` is another. ``sampling/`` draws, and ``storage/`` has the model file.
"""

import lazy_loader

from lampsim._support.moves import keep_old_names

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["lags"])

keep_old_names(
    __name__,
    {
        "_draw_kernels": "sampling._draw_kernels",
        "_loading": "storage._loading",
        "contexts": "predictor",
        "contexts._counting": "predictor._contexts",
        "contexts._tree_kernels": "predictor._context_kernels",
        "covariates": "_covariates",
        "covariates._model": "_covariates",
    },
)
