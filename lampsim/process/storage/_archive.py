"""The container of a model file: a ZIP archive of one JSON header and NumPy arrays.

docs/model-file.md describes the format. Each kind of model says what it puts in.
"""

import datetime as dt
import io
import json
import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.files import atomic_write
from lampsim._support.types import FilePath
from lampsim._support.values import is_pandas
from lampsim.errors import ModelFileError, TooLargeError
from lampsim.sequences._states import plain

_FORMAT = "lampsim model"
_NEWEST_VERSION = 3  # for ends, numeric covariates, a lag law from a function, and other kinds
_OLDER_VERSIONS = {"LAMP": 1, "GLAMP": 1, "CovariateLAMP": 2, "Predictor": 2}
_HEADER = "model.json"
_UNIX = 3
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class Contents(NamedTuple):
    """What a model puts in its file. The header has at least its "kind"."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def including(self, name: str, part: "Contents") -> "Contents":
        """Add a model that is a part of this one; `Archive.part` reads it."""
        arrays = {f"{name}/{key}": array for key, array in part.arrays.items()}
        return Contents(self.header | {name: part.header}, self.arrays | arrays)


@dataclass(frozen=True)
class Archive:
    """An open model file, or one part of it."""

    header: dict[str, Any]
    file: zipfile.ZipFile
    folder: str = ""

    def part(self, name: str) -> "Archive":
        return Archive(self.header[name], self.file, f"{self.folder}{name}/")

    def array(self, name: str) -> np.ndarray:
        """Read an array whole, which checks its CRC, and only then believe its shape."""
        content = self.file.read(f"{self.folder}{name}.npy")
        member = io.BytesIO(content)
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} is in an unknown array format")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        n_bytes = len(content) - member.tell()
        if dtype.kind not in "iuf" or math.prod(shape) * dtype.itemsize != n_bytes:
            raise ValueError(f"{name} does not hold the array of shape {shape} that it announces")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def write(contents: Contents, path: FilePath) -> None:
    """Write a model file whole or not at all, in the oldest version that can hold it."""
    version = _OLDER_VERSIONS.get(contents.header["kind"], _NEWEST_VERSION)
    if {"ends", "numeric"} & set(contents.header) or any(
        name.endswith("lags/head") for name in contents.arrays
    ):
        version = _NEWEST_VERSION
    header = {"format": _FORMAT, "version": version} | contents.header
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(_HEADER), json.dumps(header))
        for name, array in contents.arrays.items():
            with archive.open(_member(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, _canonical(array), allow_pickle=False)


@contextmanager
def opened(path: FilePath) -> Iterator[Archive]:
    """Open a model file. Whatever goes wrong in making a model of it becomes a ModelFileError."""
    foreign = ModelFileError(
        f"{path} is not a lampsim model file. Those are made by model.save, or from a matrix by "
        "the command lampsim model."
    )
    with Path(path).expanduser().open("rb") as file:
        if not b"PK".startswith(file.read(2)):
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
                refuse_beyond_memory(3 * size, "Opening it", "")
                header = json.loads(archive.read(_HEADER)) if _HEADER in archive.namelist() else {}
                if header.get("format") != _FORMAT:
                    raise foreign
                if header["version"] > _NEWEST_VERSION:
                    raise ModelFileError(
                        f"{path} has format version {header['version']}, and this lampsim reads "
                        f"up to version {_NEWEST_VERSION}. Upgrade lampsim to open it."
                    )
                yield Archive(header, archive)
        except ModelFileError:
            raise
        except TooLargeError as error:
            raise ModelFileError(f"{path} is too large, or damaged. {error}") from error
        except _DAMAGE as error:
            message = f"{path} is cut off or damaged ({error}). Copy or save it again."
            raise ModelFileError(message) from error


def _member(name: str) -> zipfile.ZipInfo:
    """Describe a member with a fixed date and system, so that equal models make equal files."""
    member = zipfile.ZipInfo(name)
    member.create_system = _UNIX
    return member


def _canonical(array: np.ndarray) -> np.ndarray:
    """Give equal arrays equal bytes, whatever their width, layout and signs of zero."""
    if array.dtype.kind == "f":
        return np.ascontiguousarray(array + 0.0, dtype="<f8")
    fits = array.min(initial=0) >= -(2**31) and array.max(initial=0) < 2**31
    return np.ascontiguousarray(array, dtype="<i4" if fits else "<i8")


def encode_label(label: Any) -> Any:
    """Return a str, int or bool as it is, and any other label as ``{type name: value}``."""
    label = plain(label)
    if label is None or type(label) in (str, int, bool):
        return label
    if is_pandas(label, "Interval"):
        return {"pandas.Interval": [*_encode_all([label.left, label.right]), label.closed]}
    if is_pandas(label, "Timestamp"):
        return {"pandas.Timestamp": label.isoformat()}
    for name, (kind, encode, _) in _CODECS.items():
        if type(label) is kind:
            return {name: encode(label)}
    raise ModelFileError(
        f"The state {label!r} cannot be saved, as a model file holds no {type(label).__name__}. "
        f"Relabel it as a str, int, bool or one of: {', '.join(_CODECS)}."
    )


def decode_label(encoded: Any) -> Any:
    """Undo `encode_label`."""
    if not isinstance(encoded, dict):
        return encoded
    ((name, value),) = encoded.items()
    if name in _CODECS:
        return _CODECS[name][2](value)
    import pandas as pd

    if name == "pandas.Interval":
        return pd.Interval(*map(decode_label, value))
    return {"pandas.Timestamp": pd.Timestamp}[name](value)


def _encode_all(labels: Any) -> list[Any]:
    return [encode_label(label) for label in labels]


def _encode_set(labels: Any) -> list[Any]:
    return sorted(_encode_all(labels), key=repr)  # a set's own order differs from run to run


_CODECS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "tuple": (tuple, _encode_all, lambda parts: tuple(map(decode_label, parts))),
    "frozenset": (frozenset, _encode_set, lambda parts: frozenset(map(decode_label, parts))),
    "Fraction": (Fraction, Fraction.as_integer_ratio, lambda pair: Fraction(*pair)),
    "Decimal": (Decimal, str, Decimal),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "datetime64": (np.datetime64, str, np.datetime64),
}
