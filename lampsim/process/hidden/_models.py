"""MixtureLAMP and SwitchingLAMP: how they are built and saved, and what they say of data."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lampsim._support import html
from lampsim._support.checks import listing, whole_number
from lampsim._support.types import FloatArray
from lampsim._support.values import read_only
from lampsim.errors import ModelError
from lampsim.process._probabilities import probability_vector, real_array
from lampsim.process._scoring import Targets, id_index
from lampsim.process.hidden._base import HiddenModel
from lampsim.process.hidden._shares import ShareEffect
from lampsim.process.storage._archive import Contents, encode_label
from lampsim.sequences._targets import first_pieces

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 8


class MixtureLAMP(HiddenModel):
    """Each subject belongs to a hidden class, and follows the model of that class. Immutable.

    A subject keeps its class across gaps. `fit_mixture` returns such a model.

    Parameters
    ----------
    shares : array_like
        The probability of each class.
    models : list of LAMP, GLAMP or CovariateLAMP
        One a class, all on the same states.
    share_effects : mapping, optional
        For each covariate's name, what it adds to the logarithms of `shares`, which are then scaled
        to sum to 1 again. For a category, that is ``{level: a number a class}``. For a number x it
        is ``(centre, slopes)``, and adds ``(x - centre) * slopes``. A subject's covariates are
        those of its first event.
    ends : label or list of labels, optional
        The states at which a path stops; see `ends`. The default is those of the models.

    Examples
    --------
    >>> calm = ls.LAMP([1], [[0.9, 0.1], [0.1, 0.9]], states="ab")
    >>> restless = ls.LAMP([1], [[0.3, 0.7], [0.7, 0.3]], states="ab")
    >>> model = ls.MixtureLAMP([0.5, 0.5], [calm, restless])
    >>> model.predict_proba("aaa")
    array([0.84, 0.16])
    """

    _noun, _switches = "class", False
    why_no_theory = "Each class is one: take it from model.models."

    def __init__(
        self,
        shares: ArrayLike,
        models: Iterable[Any],
        *,
        share_effects: Mapping[Any, Any] | None = None,
        ends: Any = None,
    ) -> None:
        self._set_models(models, ends)
        size = len(self._models)
        self._initial, self._switching = _law(shares, "shares", size), read_only(np.eye(size))
        if not isinstance(share_effects, Mapping | None):
            raise ModelError(f"share_effects must lead from names to effects: {share_effects!r}.")
        effects = (share_effects or {}).items()
        self._effects = tuple(ShareEffect.checked(name, each, size) for name, each in effects)

    @property
    def shares(self) -> FloatArray:
        """The probability of each class; with `share_effects`, where those add nothing."""
        return self._initial

    @property
    def share_effects(self) -> dict[Any, Any]:
        """What each covariate adds to the log odds of the classes; see the class's parameters."""
        return {effect.regressor.name: effect.as_given for effect in self._effects}

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return len(self._models)

    def class_proba(self, data: Any, skip: int = 1, *, past: Any = None) -> "pd.DataFrame":
        """Return the posterior probability of each class, for each subject.

        Parameters
        ----------
        data, skip, past
            As for `log_likelihood`. Give the `skip` of the fit to get the fit's own posteriors.

        Returns
        -------
        DataFrame
            A row a subject, indexed as `log_likelihoods`, and a column a class. A subject with no
            scored event gets the shares.

        Raises
        ------
        UndefinedError
            If every class rules out some subject.

        Examples
        --------
        >>> calm = ls.LAMP([1], [[0.9, 0.1], [0.1, 0.9]])
        >>> model = ls.MixtureLAMP([0.5, 0.5], [calm, ls.LAMP([1], [[0.3, 0.7], [0.7, 0.3]])])
        >>> model.class_proba({"u": [0, 0, 0], "v": [0, 1, 0]}).round(2).to_numpy()
        array([[0.9 , 0.1 ],
               [0.02, 0.98]])
        """
        import pandas as pd

        targets = Targets.of(self, data, skip, past)
        chain, emissions = self._possible(targets)
        laws = chain.initial.copy()
        laws[chain.steps.owners[chain.steps.places]] = chain.posterior(emissions)
        subjects = id_index(targets.data, first_pieces(targets.data))
        return pd.DataFrame(laws, subjects, pd.RangeIndex(self.n_classes, name="class"))

    def decode(self, data: Any, skip: int = 1, *, past: Any = None) -> "pd.Series":
        """Return the likeliest class of each subject. The arguments are those of `class_proba`.

        Examples
        --------
        >>> stay, swap = ls.LAMP([1], np.eye(2)), ls.LAMP([1], [[0, 1], [1, 0]])
        >>> ls.MixtureLAMP([0.5, 0.5], [stay, swap]).decode({"u": [0, 0], "v": [0, 1]}).to_dict()
        {'u': 0, 'v': 1}
        """
        return self.class_proba(data, skip, past=past).idxmax(axis=1).rename("class")

    def _contents(self) -> Contents:
        effects, arrays = [], {"shares": self._initial}
        for number, effect in enumerate(self._effects):
            name, levels, centre = effect.regressor
            encoded = None if levels is None else [encode_label(level) for level in levels]
            effects.append({"name": encode_label(name), "levels": encoded, "centre": centre})
            arrays[f"log_odds{number}"] = effect.log_odds
        header = {"kind": "MixtureLAMP", "share_effects": effects}
        return self._with_components(Contents(header, arrays))

    def __repr__(self) -> str:
        effects = f", share_effects=({listing(self.share_effects)})" if self._effects else ""
        return (
            f"MixtureLAMP(shares=[{listing(self._initial.round(4).tolist(), 8)}], "
            f"order={self.order}{effects}, {self._states_in_a_repr})"
        )

    def _repr_html_(self) -> str:
        rows = [[z, f"{p:.4f}", html.bar(p)] for z, p in enumerate(self._initial[:_MOST_SHOWN])]
        varying = f", which vary with {listing(self.share_effects)}" if self._effects else ""
        return self._card(html.table(["class", "share", ""], rows, f"shares{varying}"))


class SwitchingLAMP(HiddenModel):
    """A hidden Markov chain of regimes chooses the model of each step. Immutable.

    The lags reach back across a change of regime, and the chain moves on through a gap. If the rows
    of each matrix are equal this is a hidden Markov model, and at order 1 it is Berchtold's double
    chain. `fit_regimes` returns such a model.

    Parameters
    ----------
    initial : array_like
        The law of the regime at a subject's first scored event.
    switching : array_like
        The regimes' transition matrix; rows are departures.
    models : list of LAMP, GLAMP or CovariateLAMP
        One a regime, all on the same states.
    skip : {1, 0}
        How many states of a history or a sample come before the first regime. 0 needs models with
        equal rows, as ``skip=0`` in a score does; a sample then draws its first state too.
    ends : label or list of labels, optional
        The states at which a path stops; see `ends`. The default is those of the models.

    References
    ----------
    Berchtold, "The Double Chain Markov Model", Communications in Statistics, 1999.

    Examples
    --------
    >>> fair, loaded = ls.LAMP([1], [[0.5, 0.5]] * 2), ls.LAMP([1], [[0.1, 0.9]] * 2)
    >>> model = ls.SwitchingLAMP([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], [fair, loaded])
    >>> round(model.log_likelihood([1], skip=0), 4)  # ln 0.7
    -0.3567
    """

    _noun, _switches = "regime", True
    why_no_theory = "Each regime is one: take it from model.models."

    def __init__(
        self,
        initial: ArrayLike,
        switching: ArrayLike,
        models: Iterable[Any],
        *,
        skip: int = 1,
        ends: Any = None,
    ) -> None:
        self._set_models(models, ends)
        size, rows = len(self._models), real_array(switching, "switching")
        self._initial = _law(initial, "initial", size)
        if rows.shape != (size, size):
            raise ModelError(
                f"switching must be {size} by {size}, with a row and a column for each of the "
                f"models; its shape is {rows.shape}."
            )
        laws = [_law(row, f"switching[{z}]", size) for z, row in enumerate(rows)]
        self._switching, self._skip = read_only(np.array(laws)), whole_number(skip, "skip")
        if not self._least_skip <= self._skip <= 1:
            raise ModelError(f"skip must be 1, or 0 if no model looks back; here it is {skip}.")

    @property
    def initial(self) -> FloatArray:
        """The law of the regime at a subject's first scored event."""
        return self._initial

    @property
    def switching(self) -> FloatArray:
        """The regimes' transition matrix."""
        return self._switching

    @property
    def n_regimes(self) -> int:
        """The number of regimes."""
        return len(self._models)

    def regime_proba(self, data: Any, skip: int = 1, *, past: Any = None) -> "pd.DataFrame":
        """Return the probability of each regime at each event, given all of the subject's events.

        Parameters
        ----------
        data, skip, past
            As for `log_likelihood`. Give the `skip` of the fit to get the fit's own posteriors.

        Returns
        -------
        DataFrame
            A row for each scored event, indexed as `surprisals`, and a column a regime.

        Raises
        ------
        UndefinedError
            If the model rules out an event.

        Examples
        --------
        >>> fair, loaded = ls.LAMP([1], [[0.5, 0.5]] * 2), ls.LAMP([1], [[0.1, 0.9]] * 2)
        >>> model = ls.SwitchingLAMP([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], [fair, loaded])
        >>> model.regime_proba([0, 0, 1, 1], skip=0)[1].round(2).tolist()
        [0.1, 0.12, 0.33, 0.42]
        """
        import pandas as pd

        targets = Targets.of(self, data, skip, past)
        chain, emissions = self._possible(targets)
        laws = chain.posterior(emissions)[targets.own]
        events = targets.by_event(laws[:, 0], "").index
        return pd.DataFrame(laws, events, pd.RangeIndex(self.n_regimes, name="regime"))

    def decode(self, data: Any, skip: int = 1, *, past: Any = None) -> "pd.Series":
        """Return the likeliest path of regimes, which need not be the likeliest at each event.

        Parameters
        ----------
        data, skip, past
            As for `regime_proba`.

        Returns
        -------
        Series
            The regime of each scored event, indexed as `surprisals`.

        Examples
        --------
        >>> fair, loaded = ls.LAMP([1], [[0.5, 0.5]] * 2), ls.LAMP([1], [[0.1, 0.9]] * 2)
        >>> model = ls.SwitchingLAMP([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], [fair, loaded])
        >>> model.decode([0, 0, 1, 1, 1, 1, 1], skip=0).tolist()
        [0, 0, 1, 1, 1, 1, 1]
        """
        targets = Targets.of(self, data, skip, past)
        chain, emissions = self._possible(targets)
        path: Any = chain.likeliest(emissions)
        return targets.by_event(path[targets.own], "regime")

    def _contents(self) -> Contents:
        arrays = {"initial": self._initial, "switching": self._switching}
        return self._with_components(
            Contents({"kind": "SwitchingLAMP", "skip": self._skip}, arrays)
        )

    def __repr__(self) -> str:
        return (
            f"SwitchingLAMP(n_regimes={self.n_regimes}, order={self.order}, "
            f"{self._states_in_a_repr})"
        )

    def _repr_html_(self) -> str:
        shown = self._switching[:_MOST_SHOWN, :_MOST_SHOWN]
        return self._card(html.heat_table(shown, range(len(shown)), "switching between regimes"))


def _law(values: Any, name: str, size: int) -> FloatArray:
    law = probability_vector(values, name, cure="Divide it by its sum.")
    if len(law) != size:
        raise ModelError(f"{name} has {len(law)} entries, but there are {size} models.")
    return read_only(law)
