"""Fitting linked series. ``process/_linked.py`` has the model.

The likelihood is a product over the series, which share no parameter. So each is an additive fit
of order 0, whose covariates are its links. Each link has a table of its own, and the likelihood is
concave in the products w T.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup
from scipy import linalg, sparse

from lampsim._support.checks import listing, refuse_beyond_memory, warn, without_warnings
from lampsim._support.types import FloatArray
from lampsim.errors import ArgumentError, ConvergenceWarning, IdentifiabilityWarning, TooLargeError
from lampsim.learn._additive import AdditiveEstimation, solved
from lampsim.learn._arguments import checked_spec
from lampsim.learn._effects import MOST_PARAMETERS
from lampsim.learn._estimation import Estimation, Linearisation, Reported, Sensitivity
from lampsim.learn._method import Settings
from lampsim.learn._options import LINKED, SUMMED, refuse_conflicts
from lampsim.learn._problem import Problem, Spec
from lampsim.learn.events._table import MOST_LAGS, MOST_SLOTS
from lampsim.process._gaps import sums_gaps
from lampsim.process._linked import (
    Link,
    LinkedLAMP,
    influence_html,
    influence_table,
    redrawn_series,
)
from lampsim.sequences._covariates import Covariate
from lampsim.sequences._derived import relabelled, with_covariates
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._side_by_side import named_series, side_by_side
from lampsim.sequences._states import StateSpace

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkedSpec(Spec):
    """Its data are in the joint form of ``sequences/_side_by_side.py``."""

    drivers: dict[Any, tuple[Any, ...]]  # of each series

    def of_series(self, name: Any, joint: Sequences) -> Problem:
        """Return the additive problem of one series."""
        links = [Link(driver, lag) for driver in self.drivers[name] for lag in self.lags.tolist()]
        own, series = joint.covariates[name], joint.covariates
        data = with_covariates(
            relabelled(joint, own.codes, StateSpace(own.levels)),
            {link: Covariate(link.codes(joint), series[link.series].levels) for link in links},
        )
        search = {"tol": self.tol, "max_iter": self.max_iter, "n_starts": self.n_starts}
        options: dict[str, Any] = {"skip": self.skip, "absorbing": (), **search}
        return checked_spec(data, 0, self.method, **options).pose(data)

    def redrawn(self, model: Any, data: Sequences, rng: np.random.Generator) -> Sequences:
        return redrawn_series(model, data, self.skip, rng)


def linked_problem(given: Any, order: int | None, drivers: Any, options: dict[str, Any]) -> Problem:
    """Check the arguments of `fit_linked`."""
    series, options = named_series(given), dict(options)
    covariates = options.pop("covariates", None)
    if covariates is None:
        covariates = [name for data in series.values() for name in data.covariates]
    asked = {name for name, value in options.items() if value is not None and value is not False}
    asked |= {"covariates"} if covariates else set()
    asked |= {SUMMED} if sums_gaps(options.get("gaps", "split")) else set()
    asked |= {"order=0"} if order == 0 else set()
    asked |= {f"method={options.get('method')!r}"}
    refuse_conflicts([LINKED], asked)
    joint = side_by_side(series)
    options["absorbing"] = ()
    with without_warnings():
        spec = checked_spec(joint, order, **options)
    chosen = _checked_drivers({} if drivers is None else drivers, tuple(series))

    n_links = len(spec.lags) * np.array([len(own) for own in chosen.values()], dtype=float)
    what = f"A fit of {joint.n_events:,} steps with {n_links.max():,.0f} links a series"
    way_round = "Choose fewer with lags= or drivers=."
    if n_links.max() > MOST_LAGS or n_links.max() * joint.n_events > MOST_SLOTS:
        raise TooLargeError(f"{what} is too large. {way_round}")
    n = max(data.n_states for data in series.values())
    refuse_beyond_memory(n_links.sum() * (8 * joint.n_events + 40 * n**2), what, way_round)
    return LinkedSpec(**vars(spec), drivers=chosen).pose(joint)


def _checked_drivers(given: Any, series: tuple[Any, ...]) -> dict[Any, tuple[Any, ...]]:
    chosen = dict.fromkeys(series, series)
    for name, own in given.items() if isinstance(given, Mapping) else [(None, ())]:
        is_one = own in series if isinstance(own, tuple) else isinstance(own, str)
        names = list(own) if isinstance(own, Iterable) and not is_one else [own]
        if not names or any(each not in series for each in [name, *names]):
            raise ArgumentError(
                f"drivers must lead from some of the series ({listing(series)}) to lists of one or "
                f"more of them, not {given!r}."
            )
        chosen[name] = tuple(each for each in series if each in names)
    return chosen


@dataclass(frozen=True, eq=False)
class BlockLinearisation(Linearisation):
    """That of several fits of the same sequences, which share no parameter."""

    parts: list[Linearisation]

    def information(self) -> FloatArray:
        blocks = [part.information() for part in self.parts]
        if (count := sum(map(len, blocks))) > MOST_PARAMETERS:
            raise TooLargeError(
                f"The information of {count:,} parameters is too large to invert. Use bootstrap."
            )
        return linalg.block_diag(*blocks)

    def rounding(self, information: FloatArray) -> FloatArray:
        return np.concatenate([part.rounding(part.information()) for part in self.parts])

    def scores(self) -> sparse.csr_array:
        return sparse.hstack([part.scores() for part in self.parts], format="csr")

    def sensitivity(self) -> Sensitivity:
        gradients = [part.sensitivity().gradients for part in self.parts]
        return Sensitivity(sparse.block_diag(gradients, format="csr"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinkedEstimation(Estimation):
    """A fit of a `LinkedLAMP`."""

    parts: dict[Any, AdditiveEstimation]  # one a series

    def refit(self, data: Sequences, *, afresh: bool = False) -> "LinkedEstimation":
        spec: Any = self.problem.spec
        with without_warnings():
            parts = {
                name: part.refit(spec.of_series(name, data).data, afresh=afresh)
                for name, part in self.parts.items()
            }
            return _joined(spec.pose(data), parts)

    def parameters(self, like: Any = None) -> Reported:
        each = {x: part.parameters(like and like.parts[x]) for x, part in self.parts.items()}
        names = [f"{name} <- {row}" for name, own in each.items() for row in own.names]
        return Reported(names, np.concatenate([own.values for own in each.values()]), -1, 1)

    def linearised(self) -> BlockLinearisation:
        return BlockLinearisation([part.linearised() for part in self.parts.values()])

    def by_sequence(self, problem: Problem) -> FloatArray:
        spec: Any = problem.spec
        parts = self.parts.items()
        with without_warnings():
            return np.sum(
                [x.by_sequence(spec.of_series(name, problem.data)) for name, x in parts], 0
            )

    @property
    def features(self) -> set[str]:
        return super().features | {LINKED}

    @property
    def why_no_weights(self) -> str:
        return (
            "In linked series, weight can move between the links without changing the process. "
            "Use influence() or effects(); summary() has the errors of the effects."
        )

    def effects(self, reference: Any = None) -> "pd.DataFrame":
        import pandas as pd

        series, rows = self.model.series, []
        reference = {} if reference is None else reference
        if not isinstance(reference, Mapping) or any(name not in series for name in reference):
            raise ArgumentError(f"reference must lead from series to states, not {reference!r}.")
        for name, part in self.parts.items():
            links = part.problem.spec.covariates
            table = part.effects({x: reference[x.series] for x in links if x.series in reference})
            for (link, *levels), own in zip(table.index, table.to_numpy(), strict=True):
                rows.append(((name, *link, *levels), dict(zip(table.columns, own, strict=True))))
        names = ["driven", "driver", "lag", "level", "reference"]
        index = pd.MultiIndex.from_tuples([labels for labels, _ in rows], names=names)
        return pd.DataFrame([effects for _, effects in rows], index)

    def influence(self) -> "pd.DataFrame":
        """Do the work of `LinkedFit.influence`."""
        table, series = influence_table(self.model, self.problem.data), self.model.series
        for column, part in enumerate(self.parts.values()):
            for link in _confounded(part):
                table.iloc[series.index(link.series), column] = np.nan
        return table

    def html_parts(self) -> list[Markup]:
        return [influence_html(self.influence())]


def solved_linked(problem: Problem, settings: Settings) -> LinkedEstimation:
    """Fit each series, and warn once for all."""
    spec: Any = problem.spec
    with without_warnings():
        parts = {
            name: solved(spec.of_series(name, problem.data), settings) for name in spec.drivers
        }
    return _joined(problem, parts)


def _joined(problem: Problem, parts: dict[Any, AdditiveEstimation]) -> LinkedEstimation:
    links, notes, fits = {}, [], parts.values()
    for name, part in parts.items():
        terms = part.model.covariates.items()
        links[name] = {link: (weight, list(laws.values())) for link, (weight, laws) in terms}
    if failed := [name for name, part in parts.items() if not part.converged]:
        notes.append(f"The fits of {listing(failed)} have not converged. Raise max_iter.")
        warn(notes[-1], ConvergenceWarning)
    if confounded := dict.fromkeys(x.series for part in fits for x in _confounded(part)):
        notes.append(
            f"The data cannot tell some effects of {listing(confounded)} from those of other "
            "links, so their influence is left out. Drop a series or a lag, or merge rare states."
        )
        warn(notes[-1], IdentifiabilityWarning)
    length = max(len(part.trace) for part in fits)
    return LinkedEstimation(
        problem=problem,
        model=LinkedLAMP(links, {name: part.model.states for name, part in parts.items()}),
        log_likelihood=sum(part.log_likelihood for part in fits),
        converged=not failed,
        kkt_residual=max(part.kkt_residual for part in fits),
        trace=np.sum([np.pad(x.trace, (0, length - len(x.trace)), "edge") for x in fits], axis=0),
        n_params=sum(part.n_params for part in fits),
        n_events=sum(part.n_events for part in fits),
        notes=tuple(notes),
        parts=parts,
    )


def _confounded(part: AdditiveEstimation) -> list[Link]:
    return [] if part.design is None else part.design.confounded
