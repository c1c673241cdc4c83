"""Signs of work, for terminals and notebooks. Only long work ever shows one.

A terminal gets them on its standard error. A notebook would paint that red and keep the box, so
there each is a line of display that is emptied when the work is done.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

QUIET_SECONDS = 2.0
_is_silenced = ContextVar("is_silenced", default=False)


def progress_bar(
    description: str,
    progress: bool | None,
    iterable: Iterable[Any] | None = None,
    total: int | None = None,
) -> Any:
    """Return a tqdm bar: at once if ``progress``, never if False, after a while if None."""
    from tqdm import tqdm

    in_notebook = _notebook_shell() is not None
    if progress is None:
        is_watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        is_shown = is_watched and not _is_silenced.get()
    else:
        is_shown = progress
    place: dict[str, Any] = {"file": _PassingLine(), "position": 0} if in_notebook else {}
    return tqdm(
        iterable,
        desc=description,
        total=total,
        disable=not is_shown,
        delay=0 if progress else QUIET_SECONDS,
        leave=False,
        **place,
    )


def announce(message: str) -> None:
    """Say why there is a wait. In a notebook the words go when the cell has run."""
    if _is_silenced.get():
        return
    shell = _notebook_shell()
    if shell is None:
        remark(message)
        return
    line = _PassingLine()
    line.write(message)

    def withdraw() -> None:
        shell.events.unregister("post_execute", withdraw)
        line.write("")

    shell.events.register("post_execute", withdraw)


def remark(message: object) -> None:
    """Print what is neither a result nor a fault, where a pipe will not take it for a result."""
    stream = sys.stderr if _notebook_shell() is None else sys.stdout
    if stream is not None:
        print(message, file=stream, flush=True)


@contextmanager
def silenced() -> Iterator[None]:
    """Hide the signs of work that nobody asked for, for a caller that shows its own."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


class _PassingLine:
    """A file that shows its latest line in a notebook's cell, and nothing once that is blank."""

    encoding = "utf-8"  # so that tqdm draws with blocks

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        shown = {"text/plain": text.strip()} if text.strip() else {}
        if self._handle is not None:
            self._handle.update(shown, raw=True)
        elif shown:
            self._handle = display(shown, raw=True, display_id=True)

    def flush(self) -> None:
        pass


def _notebook_shell() -> Any:
    """Return IPython's shell if it serves a notebook, and otherwise None."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    shell = get_shell() if get_shell else None
    return shell if hasattr(shell, "kernel") else None
