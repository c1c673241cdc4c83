"""The entry to a fit on a cluster: check the arguments, build the shards, run the method."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lampsim._support.checks import one_of, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.distributed._connection import connected, require_dask
from lampsim.distributed._point import RemotePoint
from lampsim.errors import ArgumentError
from lampsim.inference._fit import Fit, fit_of, warn_if_unidentified
from lampsim.learn._additive import reported
from lampsim.learn._arguments import checked_spec
from lampsim.learn._method import Outcome, Settings
from lampsim.learn._options import METHODS
from lampsim.learn._problem import Problem, Spec
from lampsim.learn.events._building import Layout
from lampsim.learn.events._shards import Shards
from lampsim.learn.events._table import MOST_LAGS
from lampsim.process._contract import end_codes
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._subjects import WRITTEN_COLUMNS


def _em(problem: Problem, settings: Settings) -> Outcome:
    outcome = METHODS["em"].run(problem, settings)
    assert isinstance(outcome.point, RemotePoint)
    return replace(outcome, point=outcome.point.trimmed.with_support())


_METHODS = {
    "predictive": METHODS["predictive"],
    "em": replace(METHODS["em"], run=_em, max_iter=2000),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class _RemoteProblem(Problem):
    """A problem whose events are on a cluster. Its ``data`` hold only the states."""

    remote: Any = field(repr=False)  # the shards
    is_remote: bool = True

    @property
    def shards(self) -> Shards:
        return self.remote

    @property
    def state_counts(self) -> FloatArray:
        return self.remote.state_counts

    def point(self, lag_counts: FloatArray, values: Any) -> Any:
        w, family_parameters = self.rule.likeliest(lag_counts)
        return RemotePoint.at(self.remote, w, values, family_parameters)

    def model_at(self, point: Any) -> Any:
        matrices = self.remote.matrices_of_stack(point.trimmed.stack(), self.background)
        return self.model(point.w, point.family_parameters, matrices)

    def without_caches(self) -> Problem:
        return Problem(self.spec, self.data, is_remote=True)


def fit(
    frame: Any,
    order: int | None = None,
    method: str = "predictive",
    f: Iterable[int] | str | None = None,
    skip: int = 1,
    *,
    state: Any = None,
    sequence: Any = None,
    time: Any = None,
    client: Any = None,
    lags: Iterable[int] | None = None,
    absorbing: Any = None,
    family: str | None = None,
    fixed_w: Any = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    newest_first: bool | None = None,
    every: Any = None,
    survey_weights: Any = None,
    clusters: Any = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a LAMP or a GLAMP to an event log, on the workers of a Dask cluster.

    The events never pass through this process. A worker that is lost costs time, not the result.

    Parameters
    ----------
    frame : dask.dataframe.DataFrame
        One event a row, in any order if there are times.
    order : int
        The number k of lags. `lags` or `fixed_w` can stand in for it.
    method : {"predictive", "em"}
        The smoothed fit for prediction, or the maximum of the likelihood.
    f, skip
        As for `lampsim.fit`.
    state, sequence, time : column name, optional
        As for `read_sequences`, but they are recognised by their usual names only. False says
        that there is no such column.
    client : dask.distributed.Client or str, optional
        Or the address of a scheduler, or "local" for a worker on each core of this machine. The
        default is the current client if there is one, and otherwise "local".
    lags, absorbing, family, fixed_w, tol, max_iter
        As for `lampsim.fit`.
    dayfirst, time_format, newest_first, every
        As for `read_sequences`.
    survey_weights, clusters : False, optional
        A survey's design needs `lampsim.fit`, and is refused. False ignores that column of a file
        that `write_sequences` wrote.
    progress : bool, optional
        Show a bar. By default one appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    Fit
        With an ordinary model. What needs the events, such as standard errors, is refused.

    Raises
    ------
    ClusterError
        If the scheduler cannot be reached, or the workers cannot do the work.

    Examples
    --------
    >>> import dask.dataframe as dd  # doctest: +SKIP
    >>> log = dd.read_parquet("clicks/")  # doctest: +SKIP
    >>> ls.distributed.fit(log, 7, state="page", sequence="user", time="at")  # doctest: +SKIP
    """
    require_dask()
    from lampsim.distributed._log import buckets_of, log_of
    from lampsim.distributed._remote import RemoteShards
    from lampsim.sequences.tables._table import Options

    fitter = _METHODS[one_of(method, "method", _METHODS)]
    max_iter = fitter.max_iter if max_iter is None else max_iter
    spec = _spec(
        order, method, f, lags=lags, family=family, fixed_w=fixed_w, tol=tol, max_iter=max_iter
    )
    spec = replace(spec, skip=whole_number(skip, "skip", 1))
    settings = Settings.of(spec, progress=progress)
    roles = {"state": state, "sequence": sequence, "time": time}
    options = Options(
        **roles, dayfirst=dayfirst, time_format=time_format, newest_first=newest_first, every=every
    )
    _refuse_a_design(frame, survey_weights=survey_weights, clusters=clusters)
    log = log_of(frame, options)

    with connected(client) as cluster:
        with progress_bar("sorting the events", progress, total=3) as bar:
            buckets, space = buckets_of(cluster, log, absorbing)
            bar.update()
            layout = Layout.of(len(space.labels), spec.lags, spec.f)
            shards = RemoteShards(cluster, buckets, layout, spec.skip)
            bar.update()
            bar.set_postfix_str(f"{shards.total:,.0f} events")
            bar.update()
        states = sequences_from_codes(np.zeros(1, dtype=np.int32), np.ones(1, dtype=int), space)
        ends = tuple(space.labels[code] for code in end_codes(space, absorbing, "absorbing"))
        problem = _RemoteProblem(replace(spec, ends=ends), states, remote=shards)
        outcome = fitter.run(problem, settings)
        outcome = replace(outcome, notes=(*outcome.notes, f"Read the {log.note}."))
        estimation = reported(problem, outcome, settings)
    warn_if_unidentified(estimation)
    return fit_of(estimation)


def _refuse_a_design(frame: Any, **asked: Any) -> None:
    for name, column in asked.items():
        if column is None and WRITTEN_COLUMNS[name] in getattr(frame, "columns", ()):
            column = WRITTEN_COLUMNS[name]
        if column is not None and column is not False:
            raise ArgumentError(
                f"A fit on a cluster cannot use the {name.replace('_', ' ')} in {column!r}, since "
                "its errors and criteria would need the events. Fit those data in memory, or give "
                f"{name}=False to do without them."
            )


def _spec(order: int | None, method: str, f: Any, **options: Any) -> Spec:
    """Check the arguments before any work, on one event with a history too long to matter."""
    event = Sequences(np.zeros(MOST_LAGS + 1, dtype=int))
    spec = checked_spec(event, order, method, f, MOST_LAGS, **options)
    if spec.order == 0:
        raise ArgumentError("order=0 needs no cluster: it is the frequencies of the states.")
    return spec
