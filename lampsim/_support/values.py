"""What keeps models and data immutable, and foreign types recognisable without importing them."""

import sys
from typing import Any, TypeVar

import numpy as np

Array = TypeVar("Array", bound=np.ndarray)


def read_only(array: Array) -> Array:
    """Lock an array that we own against writing, and return it."""
    array.flags.writeable = False
    return array


def is_pandas(value: Any, *class_names: str) -> bool:
    """Whether ``value`` is of one of these pandas classes. If pandas is not loaded, it is not."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(
        isinstance(value, getattr(pandas, name)) for name in class_names
    )
