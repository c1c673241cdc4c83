"""Property-based testing of a conjecture: draw models until one refutes it, then shrink that one.

The method is that of Claessen and Hughes, "QuickCheck", ICFP 2000. The Hypothesis library is not
used, as it leaves a folder in the working directory even with no database, and what a seed finds
would depend on its version.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lampsim._support.checks import generator, warn, whole_number
from lampsim._support.parallel import MOST_TASKS
from lampsim._support.progress import progress_bar, remark
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError, HypothesisError, LampsimWarning, UndefinedError
from lampsim.theory.search._small_model import SmallModel, simpler_neighbours
from lampsim.theory.search._space import Draft, ModelSpace, model_space

_DRAWS_A_SIZE = 40  # after so many draws, models may have one more state and one more lag
_DRAWS_A_TRY = 20  # repeats are not tried again, and narrow limits leave little else
_TRIES_FOR_A_SMALLER_ONE = 150
_NEARLY_ALL = 0.95
SKIPPED = object()


@dataclass(frozen=True)
class Search:
    """What `find_counterexample` did. Its counts leave out the models tried while shrinking."""

    tried: int
    skipped: int
    counterexample: str | None  # the call that builds it, in fractions

    def __str__(self) -> str:
        counts = f"{self.tried:,} tried, {self.skipped:,} of them skipped as undefined"
        if self.counterexample is None:
            return f"No counterexample was found ({counts}). That is no proof."
        return f"Counterexample: {self.counterexample} ({counts})."


def find_counterexample(
    statement: Callable[..., bool],
    kind: str = "lamp",
    rng: Seed = None,
    *,
    vary: str | None = None,
    where: Any = None,
    n_tries: int = 1000,
    min_states: int = 2,
    max_states: int = 5,
    max_order: int = 6,
    verbose: bool = True,
    return_search: bool = False,
) -> Any:
    """Search for a small model on which a statement is false.

    The search favours what breaks theorems: periodic, reducible and sparse matrices, and lags with
    gaps or a common factor. What it finds is shrunk to few states, few lags and simple fractions.

    Parameters
    ----------
    statement : callable
        Takes a model, on the states 0 to n - 1, and returns True or False. Write "A implies B" as
        ``not A or B``. A model on which it raises `UndefinedError` or `HypothesisError` is
        skipped. Any other error surfaces, with a note that names the model.
    kind : {"lamp", "glamp"}
        The models to search.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    vary : {"w", "P"}, optional
        The statement takes two models, which differ only in their weights, or only in their
        matrices. Their vectors w are of one length.
    where : str, callable or list of them, optional
        Search within a class: "lazy", "reversible", "ergodic", "irreducible", "positive",
        "symmetric", "doubly_stochastic", "birth_death" or "monotone". Every matrix is built to be
        in it. A function from a model to True or False is a filter, which uses up no tries.
    n_tries : int
        How many different models to try before giving up.
    min_states, max_states, max_order : int
        The sizes to search, smallest first. `min_states` is at most 100.
    verbose : bool
        Write one line: how many models were tried, and the counterexample in fractions.
    return_search : bool
        Also return those facts.

    Returns
    -------
    model : LAMP, GLAMP, tuple or None
        With `vary`, the pair. None means only that no counterexample was found.
    search : object
        Only with `return_search`: it has the counts ``tried`` and ``skipped``, and the text
        ``counterexample``.

    Warns
    -----
    LampsimWarning
        If none was found, but nearly all models were skipped.

    Notes
    -----
    Give comparisons of computed numbers a tolerance, or rounding alone may refute them.

    Examples
    --------
    The distance of a first-order chain from its stationary law never rises. That of a LAMP can:

    >>> def never_rises(model):
    ...     return np.diff(ls.tv_curve(model, 20)).max() < 1e-9
    >>> model, search = ls.find_counterexample(never_rises, rng=0, return_search=True)
    >>> search.counterexample
    'LAMP([1/2, 1/2], [[0, 1], [1, 0]])'
    >>> ls.tv_curve(model, 3)
    array([0.5 , 0.5 , 0.  , 0.25])

    A longer mean lag can converge faster:

    >>> def never_faster(a, b):
    ...     is_longer = a.lag_law.mean > b.lag_law.mean
    ...     return not is_longer or ls.convergence_rate(a) > ls.convergence_rate(b) - 1e-9
    >>> a, b = ls.find_counterexample(never_faster, vary="w", where="ergodic", rng=0, verbose=False)
    >>> a.lag_law.mean > b.lag_law.mean, ls.convergence_rate(a) < ls.convergence_rate(b)
    (True, True)
    """
    if not callable(statement):
        raise ArgumentError(
            f"statement must be a function from a model to True or False, not {statement!r}."
        )
    space = model_space(kind, vary, where, min_states, max_states, max_order)
    n_tries = whole_number(n_tries, "n_tries", 1, MOST_TASKS)
    finder = _Finder(statement, space, generator(rng))

    models = finder.new_models(space.max_states, space.max_order, n_tries)
    with progress_bar("search", None if verbose else False, models, n_tries) as shown:
        found = next(filter(finder.is_refuted_by, shown), None)
    tried, skipped = finder.counts()
    if found is not None:
        found = finder.shrunk(found)
    elif skipped >= _NEARLY_ALL * tried:
        warn(
            f"The statement was undefined on {skipped:,} of the {tried:,} models, so the search "
            f"says little. The first reason was: {finder.reasons_for_skipping[0]}",
            LampsimWarning,
        )

    model = None if found is None else found.model(kind)
    search = Search(tried, skipped, None if found is None else found.text(kind))
    if verbose:
        remark(search)
    return (model, search) if return_search else model


@dataclass
class Trials:
    """The part that all searches share: drawing models, and calling the user's function on them."""

    function: Callable[..., Any]
    space: ModelSpace
    rng: np.random.Generator
    results: dict[SmallModel, Any] = field(default_factory=dict)  # so that none is tried twice
    reasons_for_skipping: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.space.kind

    def new_drafts(
        self, max_states: int, max_order: int, n_tries: int, draws_a_size: int = _DRAWS_A_SIZE
    ) -> Iterator[tuple[Draft, SmallModel]]:
        """Yield up to ``n_tries`` random models that have not been tried, small ones first."""
        min_states, n_new = self.space.min_states, 0
        for number in range(_DRAWS_A_TRY * n_tries):
            growth = number // draws_a_size
            most_states = min(min_states + growth, max_states)
            n_states = int(self.rng.integers(min_states, most_states + 1))
            order = int(self.rng.integers(1, min(2 + growth, max_order) + 1))
            draft = self.space.draft(n_states, order, self.rng)
            model = self.space.member(draft)
            if model not in self.results and model in self.space:
                yield draft, model
                n_new += 1
                if n_new == n_tries:
                    return

    def call(self, model: SmallModel, name: str, undefined: tuple[type[Exception], ...]) -> Any:
        """Return the function's result, or `SKIPPED` if it raises one of the ``undefined``."""
        try:
            return self.function(*model.models(self.kind))
        except undefined as reason:
            self.reasons_for_skipping.append(str(reason))
            return SKIPPED
        except Exception as error:
            error.add_note(f"The {name} raised this on {model.text(self.kind)}.")
            if isinstance(error, TypeError) and "positional argument" in str(error):
                error.add_note(f'With vary="w" or "P" a {name} takes two models; without, one.')
            raise

    def counts(self) -> tuple[int, int]:
        """Return how many models were tried and skipped, and insist that there were some."""
        if not self.results:
            raise ArgumentError(
                "No model that was drawn meets where=. Loosen it, or change the limits on size."
            )
        return len(self.results), len(self.reasons_for_skipping)


class _Finder(Trials):
    """One search for a counterexample. Its results say whether each model is one."""

    def new_models(self, max_states: int, max_order: int, n_tries: int) -> Iterator[SmallModel]:
        return (model for _, model in self.new_drafts(max_states, max_order, n_tries))

    def shrunk(self, found: SmallModel) -> SmallModel:
        """Simplify a counterexample until no neighbour, and no smaller random model, is one."""
        while True:
            simpler = next(filter(self.is_refuted_by, self._simpler_models(found)), None)
            if simpler is None:
                return found
            found = simpler

    def _simpler_models(self, found: SmallModel) -> Iterator[SmallModel]:
        yield from simpler_neighbours(found, self.space.min_states)
        # A smaller counterexample may be of another sort, which no small step leads to.
        if found.n_states > self.space.min_states:
            yield from self.new_models(found.n_states - 1, found.order, _TRIES_FOR_A_SMALLER_ONE)
        if found.order > 2:
            yield from self.new_models(found.n_states, found.order - 1, _TRIES_FOR_A_SMALLER_ONE)

    def is_refuted_by(self, model: SmallModel) -> bool:
        if model not in self.results and model in self.space:
            self.results[model] = self._ask(model)
        return self.results.get(model, False)

    def _ask(self, model: SmallModel) -> bool:
        holds = self.call(model, "statement", (UndefinedError, HypothesisError))
        if holds is SKIPPED:
            return False
        if not isinstance(holds, bool | np.bool_):
            raise ArgumentError(
                f"statement must return True or False, but on {model.text(self.kind)} it returned "
                f"{holds!r}. Reduce an array with all(), and raise UndefinedError to skip a model."
            )
        return not holds
