"""Expectation-maximisation as a method. ``optimise/_em.py`` has the formulas.

It is slow, but shares no solver with water-filling, and so is the check on it.
"""

from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.optimise._climb import CLIMBING_OPTIONS, maximise
from lampsim.learn.optimise._em import em_updates


def run(problem: Problem, settings: Settings) -> Outcome:
    # EM multiplies, so it can never lift a parameter from 0.
    return maximise(problem, settings, em_updates, EM.name, n_scouting=150, needs_interior=True)


EM = Method("em", run, CLIMBING_OPTIONS | {"family"}, max_iter=20_000, maximises_likelihood=True)
