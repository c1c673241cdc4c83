"""Opening a saved model."""

from lampsim._support.types import FilePath
from lampsim.process import _model_file
from lampsim.process._models import GLAMP, LAMP


def load(path: FilePath) -> GLAMP:
    """Read a model that `GLAMP.save` wrote.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    LAMP or GLAMP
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
    saved = _model_file.read(path)
    try:
        if saved.kind == "LAMP":
            return LAMP(saved.lag_law, saved.matrices[0], saved.states)
        return GLAMP(saved.lag_law, saved.matrices, saved.f, saved.states)
    except ValueError as error:
        raise _model_file.damaged(path, error) from error
