from .errors import (
    ArgumentError,
    ConvergenceWarning,
    DataError,
    HypothesisError,
    IdentifiabilityWarning,
    LampsimError,
    LampsimWarning,
    ModelError,
    ModelFileError,
    TooLargeError,
    UndefinedError,
    UnknownStateError,
    ZeroProbabilityWarning,
)
from .process import GLAMP, LAMP, LagLaw, TransitionMatrix, lags, load
from .sequences import Sequences

__version__: str

__all__ = [
    "GLAMP",
    "LAMP",
    "ArgumentError",
    "ConvergenceWarning",
    "DataError",
    "HypothesisError",
    "IdentifiabilityWarning",
    "LagLaw",
    "LampsimError",
    "LampsimWarning",
    "ModelError",
    "ModelFileError",
    "Sequences",
    "TooLargeError",
    "TransitionMatrix",
    "UndefinedError",
    "UnknownStateError",
    "ZeroProbabilityWarning",
    "lags",
    "load",
]
