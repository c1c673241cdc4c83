"""`fit_mixture` and `fit_regimes`."""

from collections.abc import Iterable
from typing import Any

from lampsim._support.checks import whole_number
from lampsim._support.types import Seed
from lampsim.inference._fit import Fit, fit_of
from lampsim.learn._method import Settings
from lampsim.learn.hidden._fit import solved_hidden
from lampsim.learn.hidden._spec import checked_hidden_spec
from lampsim.sequences._sequences import as_sequences


def fit_mixture(
    data: Any,
    n_classes: int,
    order: int | None = None,
    *,
    share_covariates: Iterable[Any] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit several LAMPs, of which each subject follows one, by maximum likelihood.

    Parameters
    ----------
    data : Sequences or list of sequences
        The training data. The pieces that gaps make of a subject are in one class.
    n_classes : int
        How many classes. They are numbered from 0, the largest first.
    order : int
        The number of lags of each class.
    share_covariates : list, optional
        The names of covariates on which a subject's chance of each class depends, by a multinomial
        logit. They are categories, unless ``numeric=`` names them. Unless ``covariates=`` names
        them too, they do not act on the next state.
    rng : int or numpy.random.Generator, optional
        For the random starts. The default is a fixed seed, so that a fit repeats.
    n_jobs : int, optional
        Workers of joblib's current backend, which may be a cluster, to share the starts among. The
        result does not depend on it.
    progress : bool, optional
        As for `fit`.
    **options
        Those of `fit`, for every class alike: such as `skip`, `lags`, `f`, `family`, `covariates`
        and `absorbing`. At order 0, `skip` may be 0. `start` is a whole `MixtureLAMP`, whose
        numbering is kept. The default `n_starts` is from 4 for large data up to 48 for two
        classes, and 120 for more.

    Returns
    -------
    Fit
        Its model is a `MixtureLAMP`, and its notes say how many starts reached the maximum.

    Warns
    -----
    ConvergenceWarning
        If only one start reached the maximum, or the climb stopped short of it.
    IdentifiabilityWarning
        If a class is empty, or two are the same.

    Examples
    --------
    >>> calm, restless = [[0.9, 0.1], [0.1, 0.9]], [[0.3, 0.7], [0.7, 0.3]]
    >>> truth = ls.MixtureLAMP([0.3, 0.7], [ls.LAMP([1], calm), ls.LAMP([1], restless)])
    >>> model = ls.fit_mixture(truth.sample(20, n_paths=500, rng=0), 2, order=1, n_starts=6).model
    >>> model.shares.round(1), model.models[1].P[0].round(1)
    (array([0.7, 0.3]), array([0.9, 0.1]))
    """
    own = {
        "n_classes": whole_number(n_classes, "n_classes", 1),
        "share_covariates": share_covariates,
    }
    return _fitted(data, order, own | options, rng, n_jobs, progress)


def fit_regimes(
    data: Any,
    n_regimes: int,
    order: int | None = None,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit several LAMPs, among which a hidden Markov chain switches, by maximum likelihood.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data. The hidden chain moves on through a gap.
    n_regimes : int
        How many regimes. They are numbered from 0, the commonest first.
    order : int
        The number of lags of each regime. 0 is a hidden Markov model; give ``skip=0`` with it to
        score the first state too.
    rng, n_jobs, progress, **options
        As for `fit_mixture`, which also has the same warnings.

    Returns
    -------
    Fit
        Its model is a `SwitchingLAMP`, and its notes say how many starts reached the maximum.

    Examples
    --------
    >>> fit = ls.fit_regimes(("a" * 30 + "bc" * 5) * 5, 2, order=0, skip=0, n_starts=6)
    >>> fit.model.switching.round(2)
    array([[0.97, 0.03],
           [0.08, 0.92]])
    """
    own = {"n_regimes": whole_number(n_regimes, "n_regimes", 1)}
    return _fitted(data, order, own | options, rng, n_jobs, progress)


def _fitted(
    data: Any,
    order: int | None,
    options: dict[str, Any],
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> Fit:
    data = as_sequences(data)
    spec = checked_hidden_spec(data, order, **options)
    return fit_of(solved_hidden(spec.pose(data), Settings.of(spec, rng, n_jobs, progress)))
