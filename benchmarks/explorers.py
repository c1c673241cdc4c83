"""How long a student waits for a picture after moving a slider."""

import statistics
from itertools import product

import lampsim as ls
from benchmarks.measure import benchmark, timed
from lampsim.plot._explorers import EXPLORERS


@benchmark
def explorers() -> None:
    """a move of each explorer's widget, into every combination of the ends of its sliders"""
    for name, explorer in EXPLORERS.items():
        panel, _ = getattr(ls.plot, name)().children
        widgets = dict(zip(explorer.controls, panel.children, strict=False))
        moves = []
        for corner in product(*(control.extremes for control in explorer.controls.values())):
            for widget, value in zip(widgets.values(), corner, strict=True):
                if widget.value != value:
                    seconds, _ = timed(setattr, widget, "value", value)
                    moves.append((seconds, str({key: w.value for key, w in widgets.items()})))
        median, (longest, where) = statistics.median(seconds for seconds, _ in moves), max(moves)
        print(f"{name}: {len(moves)} moves, median {median:.2f} s, longest {longest:.2f} s")
        print(f"  at {where}")
