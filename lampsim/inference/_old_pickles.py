"""Opening the fits that earlier releases pickled.

Such a fit holds a ``_problem``, with the fields that are now in its `Spec`, and the ``_options``
that it was given. ``learn/__init__`` leads the old modules' names here.
"""

from typing import Any

import numpy as np

from lampsim.learn._additive import AdditiveEstimation
from lampsim.learn._method import SignedForm
from lampsim.learn._options import METHODS
from lampsim.learn._problem import Problem, Spec
from lampsim.learn._weight_rules import FreeWeights

_KEPT = (
    *("log_likelihood", "converged", "kkt_residual", "trace"),
    *("n_params", "n_events", "never_left", "notes"),
)


class Discarded:
    """Stands for what an old fit kept, and a new one works out when it is asked."""

    def __new__(cls, *fields: Any) -> "Discarded":
        return super().__new__(cls)


def migrated(state: dict[str, Any]) -> AdditiveEstimation:
    """Return the estimation that the attributes of an old fit describe."""
    old, options = vars(state["_problem"]), state["_options"]
    data, order, covariates = old["data"], old["order"], old.get("covariates", ())
    lags, f = (old[name] if order else np.empty(0, dtype=np.int64) for name in ("lags", "f"))
    start = options.get("start")
    spec = Spec(
        order=order,
        lags=lags,
        f=f,
        rule=old["rule"] if order and not covariates else FreeWeights(lags),
        covariates=covariates,
        signed=old.get("signed", False),
        fixed_matrices=old["fixed_matrices"],
        states=None if start is None and old["fixed_matrices"] is None else data.states,
        ends=tuple(data.states[code] for code in old.get("absorbing", ())),
        skip=old["skip"],
        method=state["method"],
        tol=options.get("tol", 1e-6),
        max_iter=options.get("max_iter") or METHODS[state["method"]].max_iter,
        n_starts=options.get("n_starts"),
        start=start,
        rounds=options.get("rounds"),
    )
    problem = Problem(spec, data, is_remote="remote" in old)
    signed = SignedForm(state["_w"], state["_P"], state["_is_at_edge"]) if "_w" in state else None
    model = state["model"].with_ends(list(spec.ends)) if spec.ends else state["model"]
    kept = {name: state[name] for name in _KEPT}
    return AdditiveEstimation(problem=problem, model=model, signed=signed, **kept)
