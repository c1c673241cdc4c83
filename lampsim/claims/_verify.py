"""Running every check."""

# The checks use the whole package, which exports this module, so mypy meets them too late.
# mypy: disable-error-code="has-type"

from lampsim._support.checks import generator
from lampsim._support.progress import progress_bar
from lampsim._support.types import Seed
from lampsim.claims import _bounds, _expressivity, _learning, _limits, _past_the_paper, _renewal
from lampsim.claims._evidence import Check, Evidence
from lampsim.claims._report import Claim, Report
from lampsim.process._models import GLAMP, LAMP, require_model
from lampsim.theory import chains

# In the order of the paper.
CHECKS = (
    _learning.sampler,
    _expressivity.second_order,
    _expressivity.higher_order,
    _expressivity.within_markov,
    _renewal.worked_example,
    _renewal.lower_bound,
    _limits.limit_theorem,
    _renewal.renewal_count,
    _renewal.limit_laws,
    _renewal.growth_rate,
    _limits.mixing_bound,
    _renewal.infinite_support,
    _learning.concavity,
    _limits.glamp_theorem,
    _learning.recovery,
)
EXTENDED_CHECKS = (
    _past_the_paper.heavy_tailed_limits,
    _past_the_paper.distance_asymptote,
    _past_the_paper.long_lag_pairs,
    _past_the_paper.lines_of_descent,
    _past_the_paper.cutoff,
    _past_the_paper.lazy_cutoff,
    _bounds.glamp_mixing,
    _bounds.whole_future,
    _bounds.distance_from_below,
    _bounds.concentration,
    _bounds.fastest_lags,
    _bounds.perturbation,
    _bounds.false_bounds,
    _bounds.moments_guarantee,
    _past_the_paper.counterexample_search,
    _past_the_paper.certified_maximum,
)

_DEFAULT_IN_WORDS = (
    "It has $w = (0.5, 0.3, 0.2)$, and $P$ walks on a cycle of 10 states: it stays with the chance "
    "$1/2$, and goes to each neighbour with the chance $1/4$."
)


def verify(
    model: GLAMP | None = None,
    *,
    extended: bool = False,
    rng: Seed = None,
    progress: bool | None = None,
) -> Report:
    """Check every statement of the paper, the sampler, and the recovery of parameters.

    Each statistical test has a false-alarm rate of one in a million, and there are five.

    Parameters
    ----------
    model : LAMP or GLAMP, optional
        The model for the statements that are about any model; counterexamples are always their
        own. The default has w = (0.5, 0.3, 0.2) and the lazy walk on a cycle of 10 states.
    extended : bool
        Also check the results that go past the paper, each on models of its own.
    rng : int or numpy.random.Generator, optional
        The default is a fixed seed, so that a report repeats.
    progress : bool, optional
        As for `fit`.

    Returns
    -------
    Report

    Examples
    --------
    >>> report = ls.verify()
    >>> report.ok, report["glamp_theorem"].verdict
    (True, 'corrected')
    """
    in_words = _DEFAULT_IN_WORDS if model is None else ""
    if model is None:
        model = LAMP([0.5, 0.3, 0.2], chains.cycle(10, lazy=0.5))
    model = require_model(model)
    randomness = generator(0 if rng is None else rng)
    checks = progress_bar("verify", progress, CHECKS + EXTENDED_CHECKS if extended else CHECKS)
    claims = tuple(_claim(check, Evidence(model, randomness)) for check in checks)
    return Report(model, claims, in_words)


def _claim(check: Check, evidence: Evidence) -> Claim:
    with evidence.if_it_applies("the model"):
        check.run(evidence)
    return Claim(
        key=check.key,
        verdict=evidence.verdict,
        findings=tuple(evidence.findings),
        _draw=evidence.picture,
        caption=evidence.caption,
        **check.statement,
    )
