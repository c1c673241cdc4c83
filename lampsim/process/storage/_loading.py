"""Opening a saved model. Kernels trust its indices, so all that is read is checked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.types import FilePath
from lampsim.errors import ModelFileError
from lampsim.process import lags
from lampsim.process._base import SequenceModel
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._lag_law import LagLaw, tabulated_law, with_weights_of
from lampsim.process._linked import LinkedLAMP
from lampsim.process._matrix import TransitionMatrix, matrix_from_parts
from lampsim.process._models import GLAMP, LAMP
from lampsim.process._probabilities import SUM_TOLERANCE
from lampsim.process.hidden._models import MixtureLAMP, SwitchingLAMP
from lampsim.process.storage._archive import Archive, decode_label, opened
from lampsim.process.storage._predictor import read_predictor


def load(path: FilePath) -> Any:
    """Read a model that its ``save`` wrote.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    LAMP, GLAMP or another kind of model
        Equal to the one saved, with labels of the same types.

    Raises
    ------
    ModelFileError
        If the file is not a model, is cut off or damaged, or is from a newer release.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], states=[("a", 1), "007"])
    >>> model.save("example.lamp")
    >>> ls.load("example.lamp") == model
    True
    """
    with opened(path) as archive:
        kind = archive.header["kind"]
        if kind not in _READERS:
            raise ModelFileError(
                f"{path} holds an unknown kind of model, {kind!r}. Upgrade lampsim."
            )
        model = _READERS[kind](archive)
        ends = archive.header.get("ends", [])
        if not all(type(code) is int and 0 <= code < model.n_states for code in ends):
            raise ValueError(f"the ends {ends} are not all states")
        return model.with_ends([model.states[code] for code in ends]) if ends else model


def _lamp(archive: Archive) -> GLAMP:
    header = archive.header
    states = [decode_label(label) for label in header["states"]]
    matrices = [_matrix(archive, number) for number in range(header["n_matrices"])]
    if header["kind"] == "GLAMP":
        return GLAMP(_lag_law(archive), matrices, header["f"], states)
    (P,) = matrices
    return LAMP(_lag_law(archive), P, states)


def _lag_law(archive: Archive) -> LagLaw:
    described = archive.header["lags"]
    if described["family"] == "from_function":
        return tabulated_law(archive.array)
    stored = LagLaw(archive.array("w")) if described["finite"] else None
    if described["family"] == "weights" and stored is not None:
        return stored
    family = {name: getattr(lags, name) for name in lags.__all__}[described["family"]]
    law = family(**described["parameters"], k=None if stored is None else stored.order)
    return law if stored is None else with_weights_of(law, stored)


def _matrix(archive: Archive, number: int) -> TransitionMatrix:
    n = len(archive.header["states"])
    data, indices, indptr, strengths, backgrounds = (
        archive.array(f"P{number}/{part}")
        for part in ("data", "indices", "indptr", "leaks", "backgrounds")
    )
    rows = sparse.csr_array((data, indices, indptr), shape=(n, n), dtype=float)
    rows.check_format(full_check=True)  # kernels trust these indices
    if strengths.shape[::-1] != backgrounds.shape or len(strengths) != n:
        raise ValueError(f"the background of matrix {number} has the wrong shape")
    sums = np.append(rows.sum(axis=1) + strengths.sum(axis=1), backgrounds.sum(axis=1))
    no_negative = all(np.all(part >= 0) for part in (data, strengths, backgrounds))
    if not (no_negative and np.all(abs(sums - 1) <= SUM_TOLERANCE)):
        raise ValueError(f"matrix {number} is not stochastic")
    return matrix_from_parts(rows, strengths.astype(float), backgrounds.astype(float))


def _covariate_lamp(archive: Archive) -> CovariateLAMP:
    covariates = {}
    for number, each in enumerate(archive.header["covariates"]):
        levels = map(decode_label, each["levels"])
        laws = dict(zip(levels, archive.array(f"S{number}"), strict=True))
        covariates[decode_label(each["name"])] = each["weight"], laws
    numeric = None
    if (logit := archive.header.get("numeric")) is not None:
        intercepts, *slopes = archive.array("B")
        names = map(decode_label, logit["names"])
        numeric = logit["weight"], intercepts, dict(zip(names, slopes, strict=True))
    return CovariateLAMP(_lamp(archive.part("lamp")), covariates, numeric=numeric)


def _components(archive: Archive) -> list[SequenceModel]:
    parts = (archive.part(f"model{number}") for number in range(archive.header["n_models"]))
    return [_READERS[part.header["kind"]](part) for part in parts]


def _mixture(archive: Archive) -> MixtureLAMP:
    effects: dict[Any, Any] = {}
    for number, each in enumerate(archive.header["share_effects"]):
        name, rows = decode_label(each["name"]), archive.array(f"log_odds{number}")
        if each["levels"] is None:
            effects[name] = each["centre"], *rows
        else:
            effects[name] = dict(zip(map(decode_label, each["levels"]), rows, strict=True))
    return MixtureLAMP(archive.array("shares"), _components(archive), share_effects=effects)


def _switching(archive: Archive) -> SwitchingLAMP:
    chain = archive.array("initial"), archive.array("switching")
    return SwitchingLAMP(*chain, _components(archive), skip=archive.header["skip"])


def _linked(archive: Archive) -> LinkedLAMP:
    series = archive.header["series"]
    states = {decode_label(x["name"]): [*map(decode_label, x["states"])] for x in series}
    names = list(states)
    links: dict[Any, Any] = {name: {} for name in names}
    for number, link in enumerate(archive.header["links"]):
        term = link["weight"], archive.array(f"T{number}")
        links[names[link["series"]]][names[link["driver"]], link["lag"]] = term
    return LinkedLAMP(links, states)


# For each kind of model, the function that undoes its ``_contents``.
_READERS: dict[str, Callable[[Archive], Any]] = {
    "LAMP": _lamp,
    "GLAMP": _lamp,
    "CovariateLAMP": _covariate_lamp,
    "MixtureLAMP": _mixture,
    "SwitchingLAMP": _switching,
    "LinkedLAMP": _linked,
    "Predictor": lambda archive: read_predictor(archive, _lamp(archive.part("lamp"))),
}
