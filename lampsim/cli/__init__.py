"""The command line: the commands of the modules beside this, gathered.

Results go to standard output, and remarks to standard error.
"""

import warnings
from typing import Any

import click

import lampsim as ls
from lampsim.cli._fit import fit, fit_predictor
from lampsim.cli._hidden import decode, fit_mixture, fit_regimes
from lampsim.cli._linked import linked
from lampsim.cli._model import model
from lampsim.cli._output import in_flags, keep_labels_whole, say
from lampsim.cli._paper import course, figures, verify
from lampsim.cli._predict import predict
from lampsim.cli._sample import sample
from lampsim.cli._score import impute, score


class _Commands(click.Group):
    """Shows errors and warnings as one line each, in terms of flags."""

    def invoke(self, context: click.Context) -> Any:
        keep_labels_whole()
        with warnings.catch_warnings(action="always", category=ls.LampsimWarning):
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {in_flags(message)}")
            try:
                return super().invoke(context)
            except (BrokenPipeError, click.ClickException, click.Abort, click.exceptions.Exit):
                raise  # click reports these itself
            except Exception as error:
                if context.params["traceback"]:
                    raise
                raise click.ClickException(in_flags(_explanation(error))) from error


def _explanation(error: Exception) -> str:
    if isinstance(error, ls.LampsimError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Use less data or a smaller size, or allow more memory."
    return f"Unexpected {error!r}. Run lampsim --traceback COMMAND ... to see where it arose."


@click.group(
    cls=_Commands,
    commands=[
        course,
        decode,
        figures,
        fit,
        fit_mixture,
        fit_regimes,
        fit_predictor,
        impute,
        linked,
        model,
        predict,
        sample,
        score,
        verify,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(ls.__version__, prog_name="lampsim")
@click.option("--traceback", is_flag=True, help="On an error, show Python's traceback.")
def main(traceback: bool) -> None:
    """Simulate, analyse and fit Linear Additive Markov Processes."""
