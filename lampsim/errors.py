"""The errors and warnings of lampsim. Every error is a ``ValueError``."""

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "ArgumentError",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "HypothesisError",
    "HypothesisWarning",
    "IdentifiabilityWarning",
    "LampsimError",
    "LampsimWarning",
    "ModelError",
    "ModelFileError",
    "TooLargeError",
    "UndefinedError",
    "UnknownStateError",
    "ZeroProbabilityWarning",
]


class LampsimError(ValueError):
    """The base of every error that lampsim raises.

    Examples
    --------
    >>> try:
    ...     ls.lags.uniform(0)
    ... except ls.LampsimError as error:
    ...     print(error)
    k must be at least 1, not 0.
    """


class ArgumentError(LampsimError):
    """An argument is out of range, of the wrong kind, or at odds with another.

    Examples
    --------
    >>> ls.LAMP([1], [[1]]).sample(2.5)
    Traceback (most recent call last):
    lampsim.errors.ArgumentError: length must be a whole number, not 2.5.
    """


class ModelError(LampsimError):
    """Weights, matrices or labels do not make a model.

    Examples
    --------
    >>> ls.LAMP([1.5, -0.5], [[1]])
    Traceback (most recent call last):
    lampsim.errors.ModelError: w[1] is -0.5; probabilities must be finite and not negative.
    """


class DataError(LampsimError):
    """Data cannot be read as sequences, or do not suit what was asked.

    Examples
    --------
    >>> ls.Sequences({"a", "b"})
    Traceback (most recent call last):
    lampsim.errors.DataError: A set is not sequence data...
    """


class UnknownStateError(DataError):
    """A label is not one of the states.

    Examples
    --------
    >>> ls.LAMP([1], [[1]], states=["a"]).predict_proba(["b"])
    Traceback (most recent call last):
    lampsim.errors.UnknownStateError: 'b' is not one of the states ('a')...
    """


class ModelFileError(LampsimError):
    """A model file is damaged, foreign or too new, or a model cannot be written as one.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("notes.txt").write_text("hello")
    >>> ls.load("notes.txt")
    Traceback (most recent call last):
    lampsim.errors.ModelFileError: notes.txt is not a lampsim model file...
    """


class TooLargeError(LampsimError):
    """The request needs more memory or time than is sensible; the message gives the way round.

    Examples
    --------
    >>> ls.LAMP([1], [[1]]).sample(10**15)
    Traceback (most recent call last):
    lampsim.errors.TooLargeError: ...
    """


class UndefinedError(LampsimError):
    """The quantity does not exist for this model, or is not unique.

    Examples
    --------
    >>> ls.stationary_distribution(ls.LAMP([1], [[1, 0], [0, 1]]))
    Traceback (most recent call last):
    lampsim.errors.UndefinedError: ...
    """


class HypothesisError(LampsimError):
    """A theorem or method was asked outside its hypothesis; the message says which one fails.

    Examples
    --------
    >>> ls.lags.geometric(0.5).weights()
    Traceback (most recent call last):
    lampsim.errors.HypothesisError: A vector of weights needs a lag law of finite support...
    """


class AccuracyError(LampsimError):
    """The answer exists, but cannot be computed reliably; the message says why and what to do.

    Examples
    --------
    >>> issubclass(ls.AccuracyError, ls.LampsimError)
    True
    """


class ClusterError(LampsimError):
    """A Dask cluster cannot be reached, or cannot do the work.

    Examples
    --------
    >>> issubclass(ls.ClusterError, ls.LampsimError)
    True
    """


class LampsimWarning(UserWarning):
    """The base of every warning that lampsim gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ls.LampsimWarning):
    ...     ls.LAMP([1], [[1, 0], [0, 1]]).log_likelihood([0, 1])
    -inf
    """


class AccuracyWarning(LampsimWarning):
    """An answer shows no sign of being wrong, but comes with no bound on its error.

    Examples
    --------
    >>> issubclass(ls.AccuracyWarning, ls.LampsimWarning)
    True
    """


class HypothesisWarning(LampsimWarning):
    """A result is for a process that is not quite the model's, such as one without its ends.

    Examples
    --------
    >>> issubclass(ls.HypothesisWarning, ls.LampsimWarning)
    True
    """


class DataWarning(LampsimWarning):
    """The data were probably not read as they were meant; the message names the way round.

    Examples
    --------
    >>> issubclass(ls.DataWarning, ls.LampsimWarning)
    True
    """


class ConvergenceWarning(LampsimWarning):
    """An iteration or a simulation stopped at its cap.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ls.ConvergenceWarning):
    ...     ls.fit("aaaaaaabbbbbb" * 9, 2, method="em", max_iter=1).converged
    False
    """


class ZeroProbabilityWarning(LampsimWarning):
    """The data hold a transition that the model rules out.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ls.ZeroProbabilityWarning):
    ...     ls.LAMP([1], [[1, 0], [0, 1]]).perplexity([0, 1])
    inf
    """


class IdentifiabilityWarning(LampsimWarning):
    """The data cannot tell different lag weights apart.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = ls.fit("aaaaaaaa", 2)
    >>> caught[0].category.__name__
    'IdentifiabilityWarning'
    """
