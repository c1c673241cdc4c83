"""The methods of fitting, and the one table of what does not go together.

Whatever has no row here combines. A row names options of a fit, or what is asked of one, and the
*features* of a fit that rule it out. The manual's table is printed from these rows.
"""

from collections.abc import Collection
from typing import NamedTuple

from lampsim._support.checks import listing
from lampsim.errors import ArgumentError, HypothesisError, LampsimError
from lampsim.learn._method import Method
from lampsim.learn._problem import Problem
from lampsim.learn._weight_rules import FamilyWeights, FixedWeights
from lampsim.learn.methods._first_order import EM, PROJECTED_GRADIENT
from lampsim.learn.methods._moments import MOMENTS
from lampsim.learn.methods._paper import PAPER
from lampsim.learn.methods.predictive._schedule import PREDICTIVE
from lampsim.learn.methods.water_filling._rounds import WATER_FILLING

METHODS: dict[str, Method] = {
    method.name: method
    for method in (WATER_FILLING, PREDICTIVE, PAPER, EM, MOMENTS, PROJECTED_GRADIENT)
}

# The features that are no option of `fit`:
SURVEY = "survey weights or clusters"
REMOTE = "fit made on a cluster"
PREDICTOR = "predictor"
HIDDEN_FIT = "fit of classes or regimes"
HIDDEN_WITH_GAPS_AND_ENDS = "classes or regimes with both gaps and absorbing states"
HELD_BESIDE_COVARIATES = "fixed_w or fixed_P beside covariates"
LINKED = "fit of linked series"
CHANGING = "covariate that changes within a subject with a gap"
SUMMED = 'gaps="sum"'
SUMMED_TO_ENDS = 'gaps="sum" beside absorbing states'

_WHY_NOT_TAKEN = {
    "family": "The others work on the whole simplex of weights.",
    "fixed_w": "The closed form gives w and P together.",
    "fixed_P": "The others are ways to estimate P.",
    "start": "The others have starts of their own, or need none.",
    "n_starts": "The others have starts of their own, or need none.",
    "max_iter": "The others do not go on until they converge.",
    "rounds": "The others stop by themselves.",
}
_TESTS = ("check", "homogeneity_test", "likelihood_ratio_test")
_INFERENCE = ("standard_errors", "bootstrap", *_TESTS, "certify")


class Conflict(NamedTuple):
    """None of ``these`` takes any of ``those``."""

    these: tuple[str, ...]
    those: tuple[str, ...]
    reason: str  # with the way round
    error: type[LampsimError] = ArgumentError


def conflicts() -> list[Conflict]:
    """Return the table."""
    methods = {f"method={name!r}": method for name, method in METHODS.items()}
    no_maximum = tuple(name for name, each in methods.items() if not each.maximises_likelihood)
    smoothed = tuple(name for name, each in methods.items() if each.is_smoothed)
    of_methods = [
        Conflict(
            tuple(name for name, each in methods.items() if option not in each.options),
            (option,),
            f"it is for {listing(m.name for m in METHODS.values() if option in m.options)}. {why}",
        )
        for option, why in _WHY_NOT_TAKEN.items()
    ]
    return [
        *of_methods,
        Conflict(
            no_maximum,
            ("covariates",),
            "its formulas are for lags alone, and covariates need maximum likelihood. Use the "
            "default method, or give covariates=[].",
        ),
        Conflict(
            no_maximum,
            ("signed",),
            "a signed fit needs maximum likelihood. Use the default method; or "
            'f="per-lag", which also lets lags act in opposite ways.',
        ),
        Conflict(
            (*no_maximum, "method='projected-gradient'", "signed"),
            (SUMMED, "numeric"),
            "that is fitted by EM, with no negative weight. Leave out the one or the other.",
        ),
        Conflict(
            (SUMMED,),
            (CHANGING,),
            'it is unknown at the missing steps. Leave it out of covariates=, or use gaps="split".',
        ),
        Conflict(
            ("check", "homogeneity_test", "certify"),
            (SUMMED,),
            'it works on events whose past was seen. Ask it of a fit with gaps="split".',
            HypothesisError,
        ),
        Conflict(
            ("certify",),
            ("numeric",),
            "its search is over tables, and a logit is none. Cut the numbers into bands.",
            HypothesisError,
        ),
        Conflict(
            ('resample="model"', "likelihood_ratio_test"),
            (SUMMED_TO_ENDS,),
            "a simulated path may outlast the data, which do not say where its gaps would then "
            'be. For intervals use resample="sequences", and compare fits by BIC.',
        ),
        Conflict(
            (LINKED,),
            (*no_maximum, "f", "family", "fixed_w", "fixed_P", "signed", "start", "order=0"),
            "it maximises the likelihood over a free weight and a free table for each link. Choose "
            "the links with lags= and drivers=.",
        ),
        Conflict(
            (LINKED,),
            ("absorbing", "covariates", "numeric", SUMMED),
            "its model has only series, and they go on together. Cut all series at an end, and "
            "give a covariate as one more series or leave it out with covariates=[].",
        ),
        Conflict(
            ("check", "certify"),
            (LINKED,),
            "it is for one series. Test a link or a lag with likelihood_ratio_test.",
            HypothesisError,
        ),
        Conflict(("fixed_w",), ("lags", "family"), "it settles the weights already."),
        Conflict(("order=0",), ("fixed_P",), "it has no matrix to hold fixed."),
        Conflict(("order=0",), ("list f",), "it has no lags, so f must be empty."),
        Conflict(
            ("signed",),
            ("second matrix",),
            'it is for one matrix. With f="per-lag" it would add nothing: that model includes '
            "every signed one.",
        ),
        Conflict(
            ("signed",),
            ("family", "fixed_w"),
            "a family's weights and fixed ones are not negative, so there is no sign to learn.",
        ),
        Conflict(
            ("signed",),
            ("fixed_P", "covariates"),
            "which negative weights are valid depends on the tables, and the search learns both "
            'for one free matrix. Use f="per-lag", which includes every signed model.',
        ),
        Conflict(
            ("standard_errors", "check", "homogeneity_test"),
            no_maximum,
            "it needs a maximum of the likelihood, which that method does not seek. Use the "
            "default method, or for intervals use bootstrap.",
            HypothesisError,
        ),
        Conflict(
            ("likelihood_ratio_test",),
            no_maximum,
            "both fits must maximise the likelihood. Use the default method.",
        ),
        Conflict(
            ("selection by AIC or BIC",),
            smoothed,
            'a smoothed fit has no honest count of parameters. Use criterion="cv".',
        ),
        Conflict(
            ('resample="model"', 'resample="events"', 'resample="pieces"'),
            (SURVEY,),
            'it treats subjects as independent and equally likely. Use resample="sequences".',
        ),
        Conflict(
            ("certify",),
            ("signed",),
            'it bounds models with no negative weights. Certify the fit with f="per-lag": it '
            "includes every signed model, so its bound holds for them too.",
            HypothesisError,
        ),
        Conflict(
            ("certify",),
            smoothed,
            "that method smooths, and so does not seek the maximum. Certify a fit by the default "
            "method.",
            HypothesisError,
        ),
        Conflict(
            ("certify",),
            ("family", HELD_BESIDE_COVARIATES),
            "its search is over free weights and tables. Certify the fit without that option: its "
            "bound holds for this fit too.",
            HypothesisError,
        ),
        Conflict(
            (f"a {HIDDEN_FIT}",),
            (*no_maximum, "signed", SUMMED, "numeric"),
            "its EM maximises the likelihood of tables with positive weights, on the states that "
            "were seen. Fit without that option; numbers can be share_covariates.",
        ),
        Conflict(("skip=0",), ("absorbing",), "a path needs a first state to end after. Use 1."),
        Conflict(
            ("certify", "effects"),
            (HIDDEN_FIT,),
            "it is for one additive model. The fit's notes say how many starts reached its "
            "maximum, and summary() has its effects.",
            HypothesisError,
        ),
        Conflict(
            ('resample="events"',),
            (HIDDEN_FIT,),
            'the events of a subject share a hidden path. Use resample="sequences".',
        ),
        Conflict(
            ('resample="pieces"',),
            (HIDDEN_FIT, SUMMED),
            'the pieces of a subject share a hidden path. Use resample="sequences" or "model".',
        ),
        Conflict(
            ('resample="model"', "check", "likelihood_ratio_test"),
            (HIDDEN_WITH_GAPS_AND_ENDS,),
            "simulated paths end at other times, so they cannot keep the gaps. For intervals, use "
            'resample="sequences".',
            HypothesisError,
        ),
        Conflict(
            (*_INFERENCE, "effects"),
            (REMOTE,),
            "it needs the events, and those of a distributed fit stay on the cluster. Fit a sample "
            "of the sequences with lampsim.fit, and ask that fit.",
            HypothesisError,
        ),
        Conflict(
            (*_INFERENCE, "AIC or BIC"),
            (PREDICTOR,),
            "a predictor is smoothed, and has no fixed set of parameters. Judge it by its "
            "perplexity on new data, or ask a fit of lampsim.fit.",
            HypothesisError,
        ),
    ]


def refuse_conflicts(asked: Collection[str], features: Collection[str]) -> None:
    """Refuse, with the reason, if a row of the table has one of each."""
    for these, those, reason, error in conflicts():
        for this in (name for name in these if name in asked):
            for that in (name for name in those if name in features):
                raise error(f"{this} takes no {that}; {reason}")


def features_of(problem: Problem) -> set[str]:
    """Return what the table needs to know of a fit that has been made."""
    spec = problem.spec
    is_held = isinstance(spec.rule, FixedWeights) or spec.fixed_matrices is not None
    features = {
        f"method={spec.method!r}": True,
        "signed": spec.signed,
        "family": isinstance(spec.rule, FamilyWeights),
        HELD_BESIDE_COVARIATES: is_held and bool(spec.covariates),
        SURVEY: problem.data.survey_weights is not None or problem.data.clusters is not None,
        REMOTE: problem.is_remote,
        "numeric": bool(spec.numeric),
        SUMMED: spec.sums_gaps,
        SUMMED_TO_ENDS: spec.sums_gaps and bool(spec.ends),
    }
    return {name for name, holds in features.items() if holds}
