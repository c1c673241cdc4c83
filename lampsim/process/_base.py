"""The public methods of every model, written once on the contract of ``_contract``."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from lampsim._support.checks import listing, whole_number
from lampsim._support.parallel import checked_jobs
from lampsim._support.types import FilePath, FloatArray, Label, Seed
from lampsim.errors import ArgumentError, DataError, ModelError
from lampsim.process import _forecast, _paths
from lampsim.process._contract import Process, end_codes
from lampsim.process._gaps import imputed
from lampsim.process._history import (
    COVARIATES_CURE,
    covariates_along,
    require_covariates,
    stopped_history,
)
from lampsim.process._scoring import Targets, in_states_of, law_after, position_index
from lampsim.process.storage import _archive
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import StateSpace
from lampsim.sequences._targets import first_pieces

if TYPE_CHECKING:
    import pandas as pd

Model = TypeVar("Model", bound="SequenceModel")


class SequenceModel(Process):
    """Anything that gives the law of the next state after a history."""

    _draws_lags = False

    @property
    def ends(self) -> tuple[Any, ...]:
        """The states at which a path stops, in the order of `states`; usually there are none.

        A path stays at the first end that it reaches, whatever the lags reach back to. Every
        prediction, score and sample is of that stopped process.
        """
        return tuple(self.states[code] for code in self._ends)

    def with_ends(self, ends: Any) -> Self:
        """Return the model that differs only in its `ends`. An empty list leaves none.

        Examples
        --------
        >>> model = ls.LAMP([0.5, 0.5], [[0.8, 0.2], [0, 1]], states=["alive", "dead"])
        >>> model.predict_proba(["alive", "dead"])
        array([0.4, 0.6])
        >>> model.with_ends("dead").predict_proba(["alive", "dead"])
        array([0., 1.])
        """
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._set_ends(ends)
        return self if twin._ends == self._ends else twin

    def predict_proba(self, history: Any, covariates: Any = None) -> FloatArray:
        """Return the law of the next state.

        Parameters
        ----------
        history : sequence of labels
            The states so far, oldest first. After a missing value the history starts again.
        covariates : mapping, optional
            For a model with covariates, the level of each at that next step.

        Returns
        -------
        ndarray
            One probability a state, in the order of `states`.

        Examples
        --------
        >>> ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]]).predict_proba([0, 1])
        array([0.375, 0.625])
        """
        codes = stopped_history(self, history)
        along = covariates_along(self, covariates, history, len(codes), (1, 1))
        return law_after(self, codes, along)

    def predict_top(
        self, history: Any, k: int = 5, covariates: Any = None
    ) -> list[tuple[Any, float]]:
        """Return the likeliest next states.

        Parameters
        ----------
        history, covariates
            As for `predict_proba`.
        k : int
            How many to return. Ties follow the order of `states`.

        Returns
        -------
        list of (label, float)
            States with their probabilities, likeliest first. Impossible states are left out.

        Examples
        --------
        >>> ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]], states="ab").predict_top("ab", k=1)
        [('b', 0.8)]
        """
        law = self.predict_proba(history, covariates)
        best = np.argsort(-law, kind="stable")[: whole_number(k, "k", 1)]
        return [(self.states[code], float(law[code])) for code in best if law[code] > 0]

    def forecast(
        self,
        history: Any,
        steps: int,
        covariates: Any = None,
        *,
        rng: Seed = None,
        n_paths: int | None = None,
        n_jobs: int | None = None,
        return_error: bool = False,
    ) -> Any:
        """Return the law of the state 1, 2, ... steps ahead.

        It is exact for a LAMP or GLAMP, with covariates or without, that has no `ends`. With ends
        it is exact while the possible histories are few enough, and simulated from there on. That
        of a predictor without ends is simulated after its first step.

        Parameters
        ----------
        history : sequence of labels
            The states so far, oldest first, as for `predict_proba`.
        steps : int
            How far ahead to look.
        covariates : mapping, optional
            For each name, a level, or a list with the level at each of the steps.
        rng, n_jobs
            As for `sample`, if the forecast is simulated.
        n_paths : int, optional
            How many paths to simulate: by default 100,000, or 2,500 for a predictor. No standard
            error is above ``0.5 / sqrt(n_paths)``.
        return_error : bool
            Also return the standard errors.

        Returns
        -------
        laws : ndarray
            A row for each step, and a column for each of `states`.
        errors : ndarray
            Only with `return_error`: of the same shape, with 0 where the forecast is exact.

        Warns
        -----
        AccuracyWarning
            If a forecast that is usually exact had to be simulated, and no argument expects that.
        DataWarning
            If it runs on past an absorbing state of the matrices that is not among the `ends`.

        Examples
        --------
        >>> ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]]).forecast([0, 1], 2).round(3)
        array([[0.375, 0.625],
               [0.397, 0.603]])
        """
        return _forecast.forecast(
            self, history, steps, covariates, rng, n_paths, n_jobs, return_error
        )

    def log_likelihood(
        self, data: Any, skip: int = 1, *, past: Any = None, gaps: str = "split"
    ) -> float:
        """Return the log-probability of the data, in nats.

        Parameters
        ----------
        data : Sequences, sequence or list of sequences
            What to score.
        skip : int
            This many states at the start of each sequence are history only.
        past : Sequences, sequence or list of sequences, optional
            Earlier events, such as the training data. Each sequence of `data` goes on from the one
            with its id here, whose events count towards `skip` and are not scored. A gap between
            the two is a gap like any other.
        gaps : {"split", "sum"}
            With "split", a sequence starts afresh after a missing value. With "sum", the missing
            states are summed over, so every event after its first `skip` in a row is scored. That
            is for a LAMP or a GLAMP, with covariates or without; `impute` gives the cost.

        Returns
        -------
        float
            ``-inf``, with a `ZeroProbabilityWarning`, if the model rules out a transition.

        Raises
        ------
        UnknownStateError
            If the data hold a label that is not a state.

        Examples
        --------
        >>> model = ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]])
        >>> round(model.log_likelihood([0, 0, 1, 1], skip=2), 4)  # ln(1/16)
        -2.7726
        >>> round(model.log_likelihood([1, 1], past=[0, 0]), 4)
        -2.7726
        >>> round(model.log_likelihood([0, None, 1], gaps="sum"), 4)  # ln(0.9 * 0.1 + 0.1 * 0.625)
        -1.8806
        """
        return Targets.of(self, data, skip, past, gaps).total(self)[0]

    def log_likelihoods(
        self, data: Any, skip: int = 1, *, past: Any = None, gaps: str = "split"
    ) -> "pd.Series":
        """Return the log-probability of each sequence, in nats.

        Parameters
        ----------
        data, skip, past, gaps
            As for `log_likelihood`. Weights play no part.

        Returns
        -------
        Series
            In the order of the data, indexed by `Sequences.ids`. The pieces that gaps make of a
            sequence are added up. A sequence with no scored event gets 0.

        Examples
        --------
        >>> model = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]])
        >>> model.log_likelihoods({"calm": [0, 0, 0], "odd": [0, 1, 0]}).round(2).to_dict()
        {'calm': -0.21, 'odd': -3.91}
        """
        targets = Targets.of(self, data, skip, past, gaps)
        return targets.by_sequence(targets.log_probabilities(self), "log_likelihood")

    def surprisals(
        self, data: Any, skip: int = 1, *, past: Any = None, gaps: str = "split"
    ) -> "pd.Series":
        """Return minus the log-probability of each scored event, in nats.

        Parameters
        ----------
        data, skip, past, gaps
            As for `log_likelihoods`.

        Returns
        -------
        Series
            In the order of the data, indexed by the sequence's id and the event's position in it.
            Positions start at 0, and count gaps and skipped states.

        Examples
        --------
        >>> model = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]])
        >>> model.surprisals({"u": [0, 0, None, 0, 1]}).round(2).to_dict()
        {('u', 1): 0.11, ('u', 4): 2.3}
        """
        targets = Targets.of(self, data, skip, past, gaps)
        return targets.by_event(0.0 - targets.log_probabilities(self), "surprisal")

    def perplexity(
        self, data: Any, skip: int = 1, *, past: Any = None, gaps: str = "split"
    ) -> float:
        """Return the reciprocal of the geometric mean of the transitions' probabilities.

        Parameters
        ----------
        data, skip, past, gaps
            As for `log_likelihood`.

        Returns
        -------
        float
            Lower is better; guessing among n states gives n.

        Examples
        --------
        >>> model = ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]])
        >>> round(model.perplexity([0, 0, 1, 1], skip=2), 4)
        4.0
        """
        log_likelihood, total_weight = Targets.of(self, data, skip, past, gaps).total(self)
        with np.errstate(over="ignore"):
            return float(np.exp(-log_likelihood / total_weight))

    def ranks(self, data: Any, skip: int = 1, *, past: Any = None) -> "pd.Series":
        """Return each scored event's place among the predictions, from 1.

        Parameters
        ----------
        data, skip, past
            As for `log_likelihoods`.

        Returns
        -------
        Series
            Indexed as `surprisals`. Ties follow the order of `states`, as in `predict_top`. An
            event that the model rules out has the rank ``inf``.

        Examples
        --------
        >>> ranks = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]).ranks([0, 0, 0, 1, 1])
        >>> ranks.tolist(), float((1 / ranks).mean())  # the mean reciprocal rank
        ([1.0, 1.0, 2.0, 1.0], 0.875)
        """
        targets = Targets.of(self, data, skip, past)
        return targets.by_event(targets.ranks(self), "rank")

    def accuracy(self, data: Any, k: int = 1, skip: int = 1, *, past: Any = None) -> float:
        """Return the share of events that are among the `k` states of `predict_top`.

        Parameters
        ----------
        data, skip, past
            As for `log_likelihood`.
        k : int
            How many guesses each event gets.

        Returns
        -------
        float

        Examples
        --------
        >>> ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]).accuracy([0, 0, 0, 1, 1])
        0.75
        """
        k, targets = whole_number(k, "k", 1), Targets.of(self, data, skip, past)
        return float(np.average(targets.ranks(self) <= k, weights=targets.weights))

    def impute(self, data: Any) -> "pd.DataFrame":
        """Return the law of each missing state, given all that was seen of its sequence.

        It is exact, for a LAMP or a GLAMP with covariates or without. A step costs n^m terms if m
        states are missing among its own and those within the longest lag before it.

        Parameters
        ----------
        data : Sequences, sequence or list of sequences
            With missing values.

        Returns
        -------
        DataFrame
            A row for each missing state, indexed as `surprisals`, and a column for each of
            `states`. Before the first state that was seen there is no law, and a row holds NaN.

        Raises
        ------
        TooLargeError
            If there would be over 20 million terms.
        UndefinedError
            If the model rules out the data.

        Examples
        --------
        >>> model = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]], states="ab")
        >>> model.impute({"u": ["a", None, "b", None]}).round(2)
                              a     b
        sequence position
        u        1         0.53  0.47
                 3         0.20  0.80
        """
        import pandas as pd

        data = in_states_of(self, data)
        require_covariates(self, data.covariates, COVARIATES_CURE)
        if not len(data):
            raise DataError("The data hold no state that was seen, so nothing can be imputed.")
        subjects, positions, laws = imputed(self, data)
        index = position_index(data, first_pieces(data)[subjects], positions)
        return pd.DataFrame(laws, index, pd.Index(self.states, tupleize_cols=False))

    def sample(
        self,
        length: int,
        start: Label | None = None,
        n_paths: int | None = None,
        *,
        rng: Seed = None,
        initial: Any = None,
        history: Any = None,
        covariates: Any = None,
        return_lags: bool = False,
        n_jobs: int | None = None,
    ) -> Any:
        """Draw paths of one length. A path that reaches one of the `ends` repeats it.

        Parameters
        ----------
        length : int
            The number of states in a path, counting the start.
        start : label, optional
            The first state. Without `start`, `initial` or `history`, it is uniform.
        n_paths : int, optional
            Draw this many independent paths.
        rng : int or numpy.random.Generator, optional
            A seed fixes the paths, whatever `n_jobs` is.
        initial : array_like or mapping, optional
            The law of the first state.
        history : sequence of labels, optional
            The past, oldest first. Its last state is the first state of the path.
        covariates : mapping, optional
            For each name, one level for all; or, as for `Sequences`, one entry a path: a level, or
            a list of `length` levels, of which the first has no effect.
        return_lags : bool
            Also return the lag drawn at each step. A predictor has none.
        n_jobs : int, optional
            The most threads to use; -1 is every core. A LAMP or GLAMP shares its paths among them.

        Returns
        -------
        paths : ndarray
            Labels, of shape ``(length,)`` or ``(n_paths, length)``.
        lags : ndarray
            Only with `return_lags`: of the same shape, with 0 at the start, after an end, and where
            a step follows a covariate.

        Examples
        --------
        >>> model = ls.LAMP([0, 1], [[0, 1], [1, 0]], states=["tick", "tock"])
        >>> model.sample(5, start="tick", rng=0).tolist()
        ['tick', 'tock', 'tock', 'tick', 'tick']
        """
        if return_lags and not self._draws_lags:
            raise ArgumentError(f"A {type(self).__name__} draws no lags, so it cannot return them.")
        return _paths.sample(
            self, length, start, n_paths, rng, initial, history, covariates, return_lags, n_jobs
        )

    def sample_until(
        self,
        ends: Any = None,
        start: Label | None = None,
        n_paths: int = 1,
        max_length: int = 100_000,
        rng: Seed = None,
        *,
        initial: Any = None,
        history: Any = None,
        covariates: Any = None,
        n_jobs: int | None = None,
    ) -> Sequences:
        """Draw paths that each stop at their first end state.

        Parameters
        ----------
        ends : label or list of labels, optional
            States to stop at, besides the model's own `ends`. A path that starts at one has the
            length 1.
        start, n_paths, rng, initial, history, n_jobs
            As for `sample`. These paths come from one random stream, and so from one thread.
        max_length : int
            A path that has not ended by this length is cut, with a `ConvergenceWarning`.
        covariates : mapping, optional
            One level for each name, which holds throughout. The paths carry them.

        Returns
        -------
        Sequences

        Examples
        --------
        >>> model = ls.LAMP([1], [[0, 1, 0], [0, 0, 1], [1, 0, 0]], states="abc")
        >>> model.sample_until("c", start="a", n_paths=2).to_lists()
        [['a', 'b', 'c'], ['a', 'b', 'c']]
        """
        checked_jobs(n_jobs)
        return _paths.sample_until(
            self, ends, start, n_paths, max_length, rng, initial, history, covariates
        )

    def save(self, path: FilePath) -> None:
        """Write the model to a file that `load` reads in this and every later release.

        The file is replaced whole or not at all, and holds no pickle.

        Examples
        --------
        >>> ls.LAMP([1], [[1]]).save("tiny.lamp")
        """
        header, arrays = self._contents()
        ends = {"ends": list(self._ends)} if self._ends else {}
        _archive.write(_archive.Contents(header | ends, arrays), path)

    def _set_ends(self, ends: Any) -> None:
        """Take a user's ends. Every constructor calls this, once it has the states."""
        self._ends = tuple(end_codes(self._space, ends, "ends").tolist())

    @property
    def _state(self) -> dict[str, Any] | None:
        """What a pickle holds beyond the positional arguments of the constructor."""
        return {"_ends": self._ends} if self._ends else None

    @property
    def _states_in_a_repr(self) -> str:
        ends = f", ends=({listing(self.ends, 4)})" if self._ends else ""
        return f"n_states={self.n_states}, states=({listing(self.states, 4)}){ends}"

    @property
    def _states_in_words(self) -> str:
        ends = f", ending at {listing(self.ends, 4)}" if self._ends else ""
        return f"{self.n_states:,} states{ends}"

    def _with_text_labels(self) -> Self:
        """Return a copy whose labels are text. A model that keeps other labels extends this."""
        first_with_text: dict[str, Any] = {}
        for state in self.states:
            if (other := first_with_text.setdefault(str(state), state)) is not state:
                raise ModelError(
                    f"The states {other!r} and {state!r} are the same as text, so files and the "
                    "command line cannot tell them apart. Relabel one, or use the model in Python."
                )
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            if not isinstance(getattr(type(self), name, None), cached_property):
                vars(twin)[name] = value
        twin._space = StateSpace(list(first_with_text))
        return twin


def model_of(given: Any) -> Any:
    """Return the model of a fit, and anything else as it is."""
    inner = getattr(given, "model", None)
    return inner if isinstance(inner, SequenceModel) else given


def with_text_labels(model: Model) -> Model:
    """Return the model with its labels as text, which is what files and command lines hold."""
    return model._with_text_labels()
