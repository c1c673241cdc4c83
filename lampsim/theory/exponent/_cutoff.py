"""Where a LAMP's distance falls, if that of its matrix falls abruptly.

Suppose that the distance of P after m steps is Pr[M > m], for a normal M with mean t_P and standard
deviation s. The LAMP has taken e_t steps by time t, and M > e_t says that M lags sum to t or more.
That sum is nearly normal, with mean μ t_P and variance μ² s² + σ² t_P.
"""

from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from lampsim._support.checks import number_between
from lampsim.errors import ArgumentError
from lampsim.process._lag_law import wide_central_moment, wide_moment
from lampsim.process._lag_shapes import WIDE, as_double
from lampsim.theory.exponent._hypotheses import with_moment


class Cutoff(NamedTuple):
    """The mean and standard deviation of the normal law whose upper tail is a distance curve."""

    centre: float
    width: float


def cutoff(w: Any, centre: float, width: float) -> Cutoff:
    """Carry the centre and the width of a chain's cutoff over to the LAMP with the same matrix.

    A chain has a *cutoff* if its distance from the stationary law stays near 1 and then falls
    abruptly to 0. The lags slow the fall by their mean μ, and blur it by their variance σ².

    Parameters
    ----------
    w : array_like, LagLaw or model
        The lag law.
    centre : float
        The time at which the chain's distance passes 1/2.
    width : float
        The standard deviation of its fall, which is ``(t_mix(0.1) - t_mix(0.9)) / 2.563`` if the
        curve is the upper tail of a normal law. It may be 0.

    Returns
    -------
    centre, width : float
        ``μ centre`` and ``sqrt(μ² width² + σ² centre)``, as a named tuple.

    Raises
    ------
    HypothesisError
        If the variance of the lag is infinite.

    Notes
    -----
    For a normal profile, this curve is in the limit an upper bound on the LAMP's distance. That it
    is also reached is observed, and not proved.

    Examples
    --------
    >>> ls.renewal.cutoff([0.5, 0, 0.5], centre=900, width=20)
    Cutoff(centre=1800.0, width=50.0)
    """
    law = with_moment(w, 2, "A cutoff with a normal profile")
    centre = number_between(centre, "centre", 0)
    if number_between(width, "width") < 0:
        raise ArgumentError(f"width must not be negative, and is {width!r}.")
    with localcontext(WIDE):  # the variance may be too large for a double, and its root not
        mean, steps = wide_moment(law, 1), Decimal(centre)
        variance = (mean * Decimal(float(width))) ** 2 + wide_central_moment(law, 2) * steps
        return Cutoff(
            as_double(mean * steps, "The centre"), as_double(variance.sqrt(), "The width")
        )
