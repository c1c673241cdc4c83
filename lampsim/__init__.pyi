from . import distributed, plot
from .claims._evidence import Finding
from .claims._report import Claim, Report
from .claims._verify import verify
from .errors import (
    AccuracyError,
    AccuracyWarning,
    ArgumentError,
    ClusterError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    HypothesisError,
    HypothesisWarning,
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
from .experiments import baselines
from .experiments._compare import compare
from .inference._bootstrap import (
    Bootstrap,
    LikelihoodRatioTest,
    bootstrap,
    likelihood_ratio_test,
)
from .inference._check import ModelCheck
from .inference._errors import StandardErrors
from .inference._fisher import FisherInformation, fisher_information
from .inference._fit import CovariateFit, Fit, fit
from .inference._hidden import fit_mixture, fit_regimes
from .inference._homogeneity import HomogeneityTest, homogeneity_test
from .inference._influence import lag_influence
from .inference._lag_selection import select_lags
from .inference._linked import LinkedFit, fit_linked
from .inference._recovery import recovery_study
from .inference._selection import Selection, model_table, select_order
from .inference.certificate._certify import Certificate
from .learn.methods._simplex import WaterFillingStep, water_filling_step
from .learn.predictor._fit import fit_predictor
from .learn.predictor._result import PredictorFit
from .process import lags
from .process._covariates import CovariateLAMP
from .process._lag_law import LagLaw
from .process._linked import LinkedLAMP
from .process._matrix import TransitionMatrix
from .process._models import GLAMP, LAMP
from .process.hidden._models import MixtureLAMP, SwitchingLAMP
from .process.predictor._model import Predictor
from .process.storage._loading import load
from .sequences import datasets, prepare
from .sequences._covariates import Covariate
from .sequences._sequences import Sequences
from .sequences.files._matrix import read_matrix
from .sequences.files._reading import read_sequences
from .sequences.files._writing import write_sequences
from .theory import bounds, chains, empirical, expressivity, renewal, symbolic
from .theory._tuples import to_markov_chain
from .theory.bounds._concentration import concentration_bound
from .theory.bounds._perturbation import perturbation_bound
from .theory.dynamics._absorption import Absorption, absorption_probabilities, hitting_probabilities
from .theory.dynamics._conductance import Conductance, conductance
from .theory.dynamics._entropy import EntropyRate, entropy_rate, kl_rate
from .theory.dynamics._estimate import Estimate
from .theory.dynamics._finite_time import FirstPassage, OccupationLaw, first_passage, occupation_law
from .theory.dynamics._pairs import (
    asymptotic_variance,
    autocorrelation,
    effective_sample_size,
    mutual_information,
    pair_distribution,
)
from .theory.dynamics._passage import cover_time, hitting_time, return_time
from .theory.dynamics._paths import pattern_probability, run_length_distribution
from .theory.dynamics._stationary_process import sample_stationary
from .theory.exponent._process import ExponentProcess
from .theory.mixing._asymptote import distance_asymptote
from .theory.mixing._bound import MixingBound, mixing_bound
from .theory.mixing._distance import mixing_time, tv_curve
from .theory.mixing._limit import Limit, limit
from .theory.mixing._marginals import marginal_by_powers, marginals
from .theory.mixing._rate import convergence_rate
from .theory.mixing._stationary import stationary_distribution, stationary_distributions
from .theory.search._extreme import find_extreme
from .theory.search._finder import find_counterexample

__version__: str

__all__ = [
    "GLAMP",
    "LAMP",
    "Absorption",
    "AccuracyError",
    "AccuracyWarning",
    "ArgumentError",
    "Bootstrap",
    "Certificate",
    "Claim",
    "ClusterError",
    "Conductance",
    "ConvergenceWarning",
    "Covariate",
    "CovariateFit",
    "CovariateLAMP",
    "DataError",
    "DataWarning",
    "EntropyRate",
    "Estimate",
    "ExponentProcess",
    "Finding",
    "FirstPassage",
    "FisherInformation",
    "Fit",
    "HomogeneityTest",
    "HypothesisError",
    "HypothesisWarning",
    "IdentifiabilityWarning",
    "LagLaw",
    "LampsimError",
    "LampsimWarning",
    "LikelihoodRatioTest",
    "Limit",
    "LinkedFit",
    "LinkedLAMP",
    "MixingBound",
    "MixtureLAMP",
    "ModelCheck",
    "ModelError",
    "ModelFileError",
    "OccupationLaw",
    "Predictor",
    "PredictorFit",
    "Report",
    "Selection",
    "Sequences",
    "StandardErrors",
    "SwitchingLAMP",
    "TooLargeError",
    "TransitionMatrix",
    "UndefinedError",
    "UnknownStateError",
    "WaterFillingStep",
    "ZeroProbabilityWarning",
    "absorption_probabilities",
    "asymptotic_variance",
    "autocorrelation",
    "baselines",
    "bootstrap",
    "bounds",
    "chains",
    "compare",
    "concentration_bound",
    "conductance",
    "convergence_rate",
    "cover_time",
    "datasets",
    "distance_asymptote",
    "distributed",
    "effective_sample_size",
    "empirical",
    "entropy_rate",
    "expressivity",
    "find_counterexample",
    "find_extreme",
    "first_passage",
    "fisher_information",
    "fit",
    "fit_linked",
    "fit_mixture",
    "fit_predictor",
    "fit_regimes",
    "hitting_probabilities",
    "hitting_time",
    "homogeneity_test",
    "kl_rate",
    "lag_influence",
    "lags",
    "likelihood_ratio_test",
    "limit",
    "load",
    "marginal_by_powers",
    "marginals",
    "mixing_bound",
    "mixing_time",
    "model_table",
    "mutual_information",
    "occupation_law",
    "pair_distribution",
    "pattern_probability",
    "perturbation_bound",
    "plot",
    "prepare",
    "read_matrix",
    "read_sequences",
    "recovery_study",
    "renewal",
    "return_time",
    "run_length_distribution",
    "sample_stationary",
    "select_lags",
    "select_order",
    "stationary_distribution",
    "stationary_distributions",
    "symbolic",
    "to_markov_chain",
    "tv_curve",
    "verify",
    "water_filling_step",
    "write_sequences",
]
