"""The bounds against the truth. A bound that fails stops the run."""

import numpy as np
import pandas as pd

import lampsim as ls
from benchmarks.measure import benchmark
from lampsim.theory.bounds import _moments
from tests.theory.bounds import reference


@benchmark
def bounds(n_models: int = 1000) -> None:
    """how tight each bound is, on 1,000 random models against the chain on tuples"""
    for trial, is_glamp in reference.TRIALS:
        found = pd.DataFrame(reference.tightness(trial, is_glamp, n_models), columns=["kind", "x"])
        low, median, high = found.x.quantile([0.1, 0.5, 0.9])
        by_kind = ", ".join(
            f"{kind} {x:.3g}" for kind, x in found.groupby("kind").x.median().items()
        )
        print(
            f"{trial.__name__}, {'GLAMPs' if is_glamp else 'LAMPs'}: {trial.__doc__}\n"
            f"  none of {len(found):,} fails; of {found.x.count():,} ratios the median is "
            f"{median:.3g}, and 80% lie from {low:.3g} to {high:.3g}\n  {by_kind}",
            flush=True,
        )


@benchmark
def moments_bound(n_models: int = 1000, n: int = 50_000) -> None:
    """the bound on the moment estimate, step by step, on 1,000 random LAMPs"""
    far, ratios, n_unlikely, n_telling = 10**16, [], 0, 0
    for seed in range(n_models):
        rng = np.random.default_rng(seed)
        kind, (n_states, k) = ("dense", "lazy")[seed % 2], rng.integers(2, 5, size=2)
        P = reference.awkward_matrix(rng, n_states, kind)
        model = ls.LAMP(reference.awkward_weights(rng, k), P)
        path = model.sample(n + 1, start=0, rng=rng)
        observed, errors = _moments.observed_deviations(model, path), reference.errors(model, path)
        implied = _moments.error_given(observed, model, n)
        assert np.all(errors <= implied)
        n_telling += implied.P < 1
        n_unlikely += np.greater(observed, _moments.likely_deviations(model, n, 0.05)).any()
        # Both the error and, for long paths, its bound fall like the root of the length.
        ratios.append(np.multiply(ls.bounds.moments_error(model, far), (far / n) ** 0.5) / errors)
    of_w, of_P = np.median(ratios, axis=0)
    print(
        f"step 1 fails on {n_unlikely} of {n_models:,} paths, where 5% may; steps 2 and 3 on none, "
        f"with a bound below 1 on {n_telling:,}\nmedian of the bound over the error: {of_w:,.0f} "
        f"for w, and {of_P:,.0f} for P"
    )
