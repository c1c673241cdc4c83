"""A progress bar for terminals and notebooks that only long work ever shows."""

import sys
from collections.abc import Iterable
from typing import Any

QUIET_SECONDS = 2.0


def progress_bar(
    description: str,
    progress: bool | None,
    iterable: Iterable[Any] | None = None,
    total: int | None = None,
) -> Any:
    """Return a tqdm bar: at once if ``progress``, never if False, after a while if None."""
    # The text bar also works in Jupyter, where it needs no widgets and leaves none behind.
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        iterable,
        desc=description,
        total=total,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else QUIET_SECONDS,
        leave=False,
    )
