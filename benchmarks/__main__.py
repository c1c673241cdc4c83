"""Run the named benchmarks, or all of them. Each runs in a process of its own."""

import sys

from benchmarks import fitting, sampling, studies, theory_and_files
from benchmarks.measure import REGISTRY, in_new_process

if __name__ == "__main__":
    names = sys.argv[1:] or list(REGISTRY)
    if unknown := set(names) - set(REGISTRY):
        modules = ", ".join(
            module.__name__ for module in (sampling, fitting, theory_and_files, studies)
        )
        sys.exit(f"Unknown: {', '.join(unknown)}. {modules} have: {', '.join(REGISTRY)}.")
    for name in names:
        print(f"\n## {name}: {REGISTRY[name].__doc__}", flush=True)
        in_new_process(REGISTRY[name])
