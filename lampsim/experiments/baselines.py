"""Other sequence models. Each is trained when it is made, and is scored as a LAMP is.

They have `states`, `n_params`, `predict_proba`, `predict_top`, `log_likelihood` and `perplexity`.
"""

from lampsim.experiments._lstm import LSTM
from lampsim.experiments._ngrams import KneserNey, MarkovChain, NaiveNGram

__all__ = ["LSTM", "KneserNey", "MarkovChain", "NaiveNGram"]
