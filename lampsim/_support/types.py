"""Type aliases."""

from collections.abc import Hashable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Label: TypeAlias = Hashable
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
FilePath: TypeAlias = str | PathLike[str]
