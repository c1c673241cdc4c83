"""Models pickled by the second release open, and give the paths and the scores that they gave then.

The pickle holds each model, with its `fingerprints` as that release computed them.
"""

import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import lampsim as ls

PICKLE = Path(__file__).parent / "saved/release-2-models.pickle"
SAMPLERS = ["LAMP", "GLAMP", "infinite", "covariates", "infinite covariates", "predictor"]
BASELINES = ["MarkovChain", "KneserNey"]


def digest(*arrays):
    text = repr([np.asarray(array).tolist() for array in arrays])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def fingerprints(name, model):
    """Return digests of seeded paths, and some numbers."""
    a, b = model.states[:2]
    given = {"covariates": {"site": "s", "day": 2}} if "covariates" in name else {}
    data = ls.Sequences([[a, b, b, a, None, a, a], [b, a, a, b, b]], [2, 0.5], **given)
    numbers = [
        model.predict_proba([a, b, b], **given),
        model.surprisals(data),
        [model.log_likelihood(data, 2), model.perplexity(data)],
    ]
    if name in BASELINES:
        return {}, np.concatenate(numbers)
    seed = {"rng": 5, "n_paths": 20} if name == "predictor" else {}
    numbers += [model.forecast([a, b], 4, **given, **seed).ravel(), [model.accuracy(data, 2)]]
    stopped = model.sample_until(b, a, 30, rng=3, **given)
    length = 300 if name == "predictor" else 40_000
    paths = {
        "long": digest(model.sample(length, rng=1, **given)),
        "many": digest(model.sample(9, a, 40, rng=2, **given)),
        "until": digest(stopped.codes, stopped.lengths),
    }
    if given:
        varying = {"site": ["n", "s"], "day": [[1, 2, 3] * 9, [3, 3, 1] * 9]}
        paths["varying"] = digest(model.sample(27, None, 2, rng=4, covariates=varying))
    else:
        paths["history"] = digest(model.sample(20, n_paths=3, history=[b, b, a, b], rng=4))
    if isinstance(model, ls.GLAMP):
        paths["lags"] = digest(*model.sample(50, n_paths=2, return_lags=True, rng=6))
    return paths, np.concatenate(numbers)


@pytest.mark.filterwarnings("ignore::lampsim.errors.ZeroProbabilityWarning")
@pytest.mark.parametrize("name", SAMPLERS + BASELINES)
def test_a_released_model_gives_what_it_gave(name):
    model, (paths, numbers) = pickle.loads(PICKLE.read_bytes())[name]
    new_paths, new_numbers = fingerprints(name, model)
    assert model.ends == ()
    assert new_paths == paths
    np.testing.assert_allclose(new_numbers, numbers, rtol=1e-12)
