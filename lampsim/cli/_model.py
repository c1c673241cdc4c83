"""``lampsim model``."""

import inspect
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim.cli._options import FILE, NEW_FILE, check_output, listed_states
from lampsim.cli._output import say
from lampsim.cli._reading import matrix_options, read_matrix_file


@click.command()
@click.argument("files", metavar="MATRIX...", type=FILE, nargs=-1, required=True)
@click.option(
    "--weights",
    "w",
    required=True,
    help="Of lags 1, 2, ..., such as 0.5,0.3,0.2 or 2/3,1/3; or a law such as 'geometric(0.5,10)'.",
)
@click.option(
    "--matrices",
    "f",
    help="With several files: the one that each lag uses, counted from 0, such as 0,1,1. "
    "The default is one file a lag.",
)
@click.option("--normalize", is_flag=True, help="Scale each row, and the weights, to sum to 1.")
@click.option("--ends", multiple=True, help="States at which paths stop, such as buy,quit.")
@click.option("--out", type=NEW_FILE, required=True, help="The model file to write.")
@matrix_options
def model(
    files: tuple[Path, ...],
    w: str,
    f: str | None,
    normalize: bool,
    ends: tuple[str, ...],
    out: Path,
    **options: Any,
) -> None:
    """Make a model file from lag weights and the transition matrix in the file MATRIX.

    MATRIX has a row for each departure state, or lists the edges. Several files make a GLAMP.
    """
    for file in files:
        check_output(out, file)
    weights = _lag_law(w)
    matrices = [read_matrix_file(file, options) for file in files]
    made: ls.GLAMP
    if len(files) == 1 and f is None:
        made = ls.LAMP(weights, matrices[0], normalize=normalize)
    else:
        chosen = _file_of_each_lag(f, len(files), ls.LagLaw(weights, normalize))
        made = ls.GLAMP(weights, matrices, chosen, normalize=normalize)
    made = made.with_ends(listed_states(ends, made.states))
    made.save(out)
    click.echo(repr(made))
    say(f"Wrote {out}.")


def _lag_law(text: str) -> Any:
    """Read ``0.5,0.3,0.2`` as weights, and ``power_law(2.5)`` as a call into `lampsim.lags`."""
    call = re.fullmatch(r"\s*(\w+)\((.*)\)\s*", text)
    if call is None:
        return _numbers(text, "--weights")
    name, arguments = call[1], _numbers(call[2], "--weights")
    laws = [law for law in ls.lags.__all__ if law != "from_function"]  # a flag holds no function
    if name not in laws:
        message = f"The laws are {', '.join(laws)}; not {name}."
        raise click.BadParameter(message, param_hint="--weights")
    family = getattr(ls.lags, name)
    signature = inspect.signature(family)
    try:
        signature.bind(*arguments)
    except TypeError:
        takes = f"{name} takes {', '.join(signature.parameters)}."
        raise click.BadParameter(takes, param_hint="--weights") from None
    return family(*arguments)


def _file_of_each_lag(text: str | None, n_files: int, law: "ls.LagLaw") -> list[Any]:
    chosen = list(range(n_files)) if text is None else _numbers(text, "--matrices")
    if law.is_finite and len(chosen) != len(law.weights()):
        raise click.UsageError(
            f"There are {len(law.weights())} lags, and a matrix is given for {len(chosen)}. "
            "--matrices lists the file of each lag, counted from 0."
        )
    return chosen


def _numbers(text: str, flag: str) -> list[float]:
    """Read decimals and fractions, parted by commas or else by spaces. Whole numbers stay whole."""
    numbers = []
    text = re.sub(r"^\s*[\[(](.*)[\])]\s*$", r"\1", text)  # as a fit prints them
    for part in text.split(",") if "," in text else text.split():
        try:
            numbers.append(int(part) if part.strip().isdecimal() else _decimal_or_fraction(part))
        except (ValueError, ArithmeticError):
            message = f"{part.strip()!r} is not a number such as 0.25 or 1/4."
            raise click.BadParameter(message, param_hint=flag) from None
    return numbers


def _decimal_or_fraction(text: str) -> float:
    return float(Fraction(text) if "/" in text else text)
