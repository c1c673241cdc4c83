"""What a fit of classes or regimes is asked for: a `Spec` for the components, and a little more."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lampsim._support.checks import listing, warn, whole_number
from lampsim.errors import ArgumentError, DataError, DataWarning
from lampsim.learn._arguments import checked_covariates, checked_spec
from lampsim.learn._options import HIDDEN_FIT, SUMMED, refuse_conflicts
from lampsim.learn._problem import Spec
from lampsim.process._base import model_of
from lampsim.process.hidden._models import MixtureLAMP, SwitchingLAMP
from lampsim.process.hidden._shares import Regressor, first_events
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import first_pieces

MOST_HIDDEN = 1000
_MOST_STARTS = 100_000
_MAX_ITER = 5000


@dataclass(frozen=True, eq=False, kw_only=True)
class HiddenSpec(Spec):
    """So many components of one spec. Its ``start``, if any, is a model with all of them."""

    size: int
    switches: bool
    regressors: tuple[Regressor, ...] = ()  # of the class shares

    @property
    def joins_pieces(self) -> bool:
        return True

    @property
    def noun(self) -> str:
        return "regime" if self.switches else "class"

    @property
    def all_covariates(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys([*self.covariates, *(each.name for each in self.regressors)]))


def checked_hidden_spec(
    data: Sequences,
    order: int | None = None,
    *,
    n_classes: Any = None,
    n_regimes: Any = None,
    share_covariates: Any = None,
    numeric: Any = None,
    skip: int = 1,
    start: Any = None,
    **options: Any,
) -> HiddenSpec:
    """Return what the arguments of `fit_mixture` or `fit_regimes` ask for."""
    if n_classes is not None and n_regimes is not None:
        raise ArgumentError("Give n_classes or n_regimes, not both.")
    switches = n_regimes is not None
    name, kind = ("n_regimes", SwitchingLAMP) if switches else ("n_classes", MixtureLAMP)
    size = whole_number(n_regimes if switches else n_classes, name, 1, MOST_HIDDEN)
    shares = checked_covariates(_or_none(share_covariates), data, "share_covariates")
    numbers = checked_covariates(_or_none(numeric), data, "numeric")
    if shares and switches:
        raise ArgumentError("share_covariates is for classes; regimes have no shares.")
    if options.get("covariates") is None:
        options["covariates"] = [each for each in data.covariates if each not in shares]
    if start is not None:
        start = model_of(start)
        if not isinstance(start, kind) or len(start.models) != size:
            raise ArgumentError(f"start must be a {kind.__name__} with {size} models, or its fit.")

    skip = whole_number(skip, "skip", 0 if order == 0 else 1)
    given = {name for name in ("signed", "rounds") if options.get(name)}
    given |= {f"method={options.get('method', 'em')!r}", *["skip=0"] * (not skip)}
    given |= {SUMMED} if options.get("gaps") == "sum" else set()
    acting = checked_covariates(options["covariates"], data)
    given |= {"numeric"} if any(x in acting or x not in shares for x in numbers) else set()
    refuse_conflicts([f"a {HIDDEN_FIT}"], given)
    options["max_iter"] = _MAX_ITER if options.get("max_iter") is None else options["max_iter"]
    first = None if start is None or order == 0 else start.models[0]
    spec = checked_spec(data, order, skip=max(skip, 1), start=first, **options)
    refuse_conflicts(given, ["absorbing"] if spec.ends else [])
    if spec.n_starts is not None:
        whole_number(spec.n_starts, "n_starts", 1, _MOST_STARTS)
    _check_subjects(data, skip, None if switches else size)

    shared: dict[str, Any] = vars(spec) | {"method": "em", "skip": skip, "start": start}
    if start is not None:
        shared["states"] = spec.states or start.states
    return HiddenSpec(
        **shared,
        size=size,
        switches=switches,
        regressors=tuple(_regressor(data, name, name in numbers) for name in shares),
    )


def _or_none(names: Any) -> Any:
    return () if names is None else names


def _check_subjects(data: Sequences, skip: int, n_classes: int | None) -> None:
    if np.any(data.weights != data.weights[first_pieces(data)][data.subjects]):
        raise DataError(
            "The pieces of a subject share one hidden path, so they need one weight. Give the "
            "weights with the whole sequences, before gaps cut them."
        )
    n_subjects = len(np.unique(data.subjects[(data.lengths > skip) & (data.weights > 0)]))
    if n_classes is not None and n_classes > n_subjects:
        raise DataError(
            f"{n_classes} classes need at least as many subjects with a scored event, and the data "
            f"have {n_subjects}. For changes within a sequence, fit regimes."
        )


def _regressor(data: Sequences, name: Any, is_number: bool) -> Regressor:
    """Describe a covariate by the values that the subjects have at their first events."""
    covariate, firsts = data.covariates[name], first_events(data)
    if np.any(covariate.codes != np.repeat(covariate.codes[firsts][data.subjects], data.lengths)):
        warn(
            f"The covariate {name!r} changes within some subjects. Class shares use its value at "
            "each subject's first event.",
            DataWarning,
        )
    if is_number:
        return Regressor(name, None, float(Regressor(name).columns(data.covariates, firsts).mean()))
    levels = tuple(covariate.levels[code] for code in np.unique(covariate.codes[firsts]))
    if len(levels) > max(len(firsts) / 5, 10):
        raise DataError(
            f"The covariate {name!r} has {len(levels):,} levels ({listing(levels, 3)}) for "
            f"{len(firsts):,} subjects, which is too many for class shares. If it is a number, "
            f"give numeric=[{name!r}]; otherwise merge levels."
        )
    return Regressor(name, levels)
