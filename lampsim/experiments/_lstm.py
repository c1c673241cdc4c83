"""The LSTM baseline. PyTorch is imported only when one is trained."""

from typing import Any

import numpy as np

from lampsim._support.checks import generator, number_between, whole_number
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim.errors import DataError
from lampsim.process._base import SequenceModel
from lampsim.process._scoring import require_targets, warn_of_unused_covariates
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._derived import with_events
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_mask, target_weights
from lampsim.sequences.prepare import split_by_fraction

_TRAINING_SHARE = 0.95


class LSTM(SequenceModel):
    """A small recurrent network, trained on the CPU within a time budget. Needs the extra `lstm`.

    It has one layer, dropout, and one embedding for input and output. The last twentieth of each
    sequence is held out; training stops when the score there stops rising, and keeps the best.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data.
    seconds : float
        The most time to train for.
    size : int
        The width of the embedding and of the hidden state. The default suits two cores.
    max_epochs : int
        The most passes over the data.
    rng : int or numpy.random.Generator, optional
        A seed fixes the result, unless the time runs out.
    progress : bool, optional
        As for `fit`.

    Attributes
    ----------
    n_params : int
        The number of weights.
    epochs : float
        The passes over the data that were made.

    Examples
    --------
    >>> ls.baselines.LSTM("abc" * 300, size=16, max_epochs=30, rng=0).predict_top("ab", 1)[0][0]
    'c'
    """

    def __init__(
        self,
        data: Any,
        seconds: float = 60,
        *,
        size: int = 128,
        max_epochs: int = 100,
        rng: Seed = None,
        progress: bool | None = None,
    ) -> None:
        try:
            from lampsim.experiments import _lstm_network
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(
                'The LSTM needs PyTorch: pip install "lampsim[lstm]".'
            ) from error
        data = as_sequences(data)
        require_targets(data, 1)
        warn_of_unused_covariates(data, "The LSTM")
        train, held_out = split_by_fraction(data, _TRAINING_SHARE)
        if len(data) >= 100:  # whole sequences are more like new data
            is_held = np.arange(len(data)) % 20 == 19
            train, held_out = (
                with_events(data, np.repeat(x, data.lengths)) for x in (~is_held, is_held)
            )
        if not all(target_weights(part, 1).any() for part in (train, held_out)):
            raise DataError(f"{data.n_events} events are too few to train an LSTM and to check it.")
        limits = (number_between(seconds, "seconds", 0), whole_number(max_epochs, "max_epochs", 1))
        self._space = state_space(data)
        self._network, self.epochs = _lstm_network.trained(
            train, held_out, whole_number(size, "size", 1), *limits, generator(rng), progress
        )
        self.n_params = sum(weights.numel() for weights in self._network.parameters())

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return self._network.next_law(history)

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        return np.exp(self._network.log_chances(data)[target_mask(data, skip)])

    def __repr__(self) -> str:
        return f"LSTM(n_states={self.n_states}, n_params={self.n_params}, epochs={self.epochs:.3g})"
