"""A fitted predictor. It answers what a `Fit` does, wherever that has a meaning."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim.errors import HypothesisError
from lampsim.learn._options import PREDICTOR, refuse_conflicts
from lampsim.process.predictor._model import Predictor, facts_of_predictor
from lampsim.sequences._sequences import Sequences

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("n_params", "aic", "bic")
_WHAT_EACH_PART_USES = {
    "contexts": "what followed the latest few states before",
    "lags": "a step from an earlier state, as in a LAMP",
    "repeats": "a return to an earlier state of the sequence",
}


@dataclass(frozen=True, repr=False)
class PredictorFit:
    """A fitted predictor, and what it draws on; the result of `fit_predictor`.

    A predictor has no fixed set of parameters. So it has no AIC, BIC or standard errors, and asking
    for them says so.

    Attributes
    ----------
    model : Predictor
        It predicts, forecasts, scores, samples and saves.
    held_out_perplexity : float
        On the held-out parts of the training data. They also chose the settings, so new data will
        often score worse.
    baseline_perplexity : float
        That of the states' frequencies alone, on the same events: what there was to beat.
    skip : int
        How many states of each sequence were history only.
    notes : tuple of str
        What else is worth knowing.
    method : str
        Always "predictor".

    Examples
    --------
    >>> fit = ls.fit_predictor("abcd" * 50, parts=["contexts"])
    >>> round(fit.held_out_perplexity, 1), round(fit.baseline_perplexity), fit.shares["repeats"]
    (1.0, 4, 0.0)
    """

    model: Predictor
    held_out_perplexity: float
    baseline_perplexity: float = field(default=math.nan, compare=False)
    skip: int = 1
    notes: tuple[str, ...] = ()
    method: str = "predictor"
    _data: Sequences | None = field(default=None, compare=False)

    @property
    def shares(self) -> dict[str, float]:
        """The mean share of "contexts", of "lags" and of "repeats" in a prediction."""
        return self.model.shares

    @property
    def memory(self) -> "pd.DataFrame":
        """How far back a prediction looks: see `Predictor.memory`."""
        return self.model.memory

    @cached_property
    def log_likelihood(self) -> float:
        """That of `model` on the training data, in nats. It flatters; see `held_out_perplexity`."""
        return self.model.log_likelihood(self._training_data(), self.skip)

    @property
    def n_events(self) -> float:
        """The number of scored events, with their weights."""
        data = self._training_data()
        return float(data.weights @ np.maximum(data.lengths - self.skip, 0))

    @property
    def order(self) -> int:
        """The longest context or lag in use. Repeats look back without limit."""
        shares, model = self.shares, self.model
        of_lags = int(model.lamp.lag_law.support.max()) if shares["lags"] else 0
        return max(of_lags, model.context_order if shares["contexts"] else 0)

    @property
    def converged(self) -> bool:
        """Always true: the held-out events say where each search stops."""
        return True

    def summary(self) -> "pd.DataFrame":
        """Tabulate the share of each kind of part, in the layout of `Fit.summary`, with no errors.

        Examples
        --------
        >>> ls.fit_predictor("abcd" * 50, parts=["contexts"]).summary()["estimate"].to_dict()
        {'share of contexts': 1.0, 'share of lags': 0.0, 'share of repeats': 0.0}
        """
        import pandas as pd

        index = pd.Index([f"share of {kind}" for kind in self.shares], name="parameter")
        table = pd.DataFrame({"estimate": list(self.shares.values())}, index)
        notes = [_WHAT_EACH_PART_USES[kind] for kind in self.shares]
        return table.assign(stderr=np.nan, lower=np.nan, upper=np.nan, note=notes)

    def __getattr__(self, name: str) -> NoReturn:
        """Say why what a `Fit` has is not here."""
        try:
            refuse_conflicts(["AIC or BIC" if name in _COUNTS else name], [PREDICTOR])
        except HypothesisError as error:
            raise AttributeError(f"A PredictorFit has no {name}: {error}") from None
        raise AttributeError(f"'PredictorFit' object has no attribute {name!r}")

    def _training_data(self) -> Sequences:
        if self._data is None:
            raise HypothesisError("This fit was pickled without its data. Score them with .model.")
        return self._data

    def __repr__(self) -> str:
        return f"PredictorFit({self.model!r}, held_out_perplexity={self.held_out_perplexity:.5g})"

    def _repr_html_(self) -> str:
        scores = [
            ("this predictor", f"{self.held_out_perplexity:.4g}"),
            ("the states' frequencies alone", f"{self.baseline_perplexity:.4g}"),
            ("guessing", f"{self.model.n_states:,}"),
        ]
        caption = "Perplexity on held-out events: as unsure as among so many states"
        parts: list[list[Any]] = [
            [kind, _WHAT_EACH_PART_USES[kind], f"{share:.0%}", html.bar(share)]
            for kind, share in self.shares.items()
        ]
        tables: list[Markup] = [
            html.table([], (row for row in scores if row[1] != "nan"), caption),
            html.table([], parts, "What a prediction draws on"),
            html.table([], facts_of_predictor(self.model), "What was chosen"),
        ]
        return html.card("Fitted predictor", *tables)


def facts_of_predictor_fit(fit: PredictorFit) -> list[tuple[str, str]]:
    """Return what a summary shows, as names and texts."""
    baseline = f"the states' frequencies alone have {fit.baseline_perplexity:.5g}"
    perplexity = ("held-out perplexity", f"{fit.held_out_perplexity:.5g}; {baseline}")
    return [*facts_of_predictor(fit.model), perplexity]
