"""The models: their lag laws and matrices, sampling, scoring and files."""

from lampsim.process import lags
from lampsim.process._lag_law import LagLaw
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP, LAMP, load

__all__ = ["GLAMP", "LAMP", "LagLaw", "TransitionMatrix", "lags", "load"]
