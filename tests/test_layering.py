"""The rules of the layout, each shown to fail on a small package that breaks it."""

import ast
import functools
from collections import defaultdict
from pathlib import Path

import networkx as nx
import pytest

import lampsim

ROOT = Path(lampsim.__file__).parent
LAYERS = [
    "errors",
    "_support",
    "sequences",
    "process",
    "theory",
    "learn",
    "inference",
    "distributed",
    "experiments",
    "plot",
    "claims",
    "cli",
    "__main__",
]


@functools.cache
def parsed(root):
    """Return the syntax tree of each module, by its path within the package."""
    return {f.relative_to(root): ast.parse(f.read_text("utf-8")) for f in root.rglob("*.py")}


def dotted(path):
    return ".".join(["lampsim", *path.with_suffix("").parts]).removesuffix(".__init__")


def imported(path, nodes, modules):
    """Yield the package's modules that these statements import."""
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [dotted(path.parents[node.level - 1] / "__init__.py")] if node.level else []
            source = ".".join(filter(None, [*base, node.module]))
            children = (f"{source}.{alias.name}" for alias in node.names)
            names = [child if child in modules else source for child in children]
        yield from (name for name in names if name.startswith("lampsim."))


def ever_run(node):
    """Yield the nodes that can run, inside functions too."""
    if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from ever_run(child)


def upward_imports(trees):
    modules, found = set(map(dotted, trees)), []
    for path, tree in trees.items():
        own = path.parts[0].removesuffix(".py")
        for name in imported(path, ast.walk(tree), modules):
            other = name.split(".")[1]
            if LAYERS.index(other) > LAYERS.index(own) or (own, other) == ("learn", "theory"):
                found.append(f"{path} imports {name}")
    return found


def import_circles(trees):
    modules, graph = set(map(dotted, trees)), nx.DiGraph()
    for path, tree in trees.items():
        own = dotted(path)
        for name in imported(path, ever_run(tree), modules):
            # Entering another folder runs its __init__ first.
            folders = [m for m in modules if name.startswith(f"{m}.") and not own.startswith(m)]
            graph.add_edges_from((own, other) for other in [name, *folders])
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def shared_class_names(trees):
    homes = defaultdict(list)
    for path, tree in trees.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path))
    return [(name, paths) for name, paths in homes.items() if len(paths) > 1]


RULES = [upward_imports, import_circles, shared_class_names]


@pytest.mark.parametrize("rule", RULES)
def test_the_package_keeps_the_rule(rule):
    assert rule(parsed(ROOT)) == []


@pytest.mark.parametrize(
    ("rule", "files"),
    [
        (upward_imports, {"process/a.py": "def f():\n from lampsim.learn.b import g"}),
        (upward_imports, {"learn/a.py": "import lampsim.theory.b"}),
        (upward_imports, {"learn/a.py": "from lampsim import plot", "plot/__init__.py": ""}),
        (
            import_circles,
            {"learn/a.py": "from lampsim.learn import b", "learn/b.py": "from .a import f"},
        ),
        (
            import_circles,
            {
                "learn/a.py": "import lampsim.learn.events.b",
                "learn/events/__init__.py": "import lampsim.learn.a",
                "learn/events/b.py": "",
            },
        ),
        (
            import_circles,
            {"learn/a.py": "from .b import f", "learn/b.py": "def f():\n from .a import g"},
        ),
        (shared_class_names, {"process/a.py": "class A: ...", "learn/b.py": "class _A: ..."}),
    ],
)
def test_a_breach_trips_its_rule_and_no_other(rule, files):
    trees = {Path(name): ast.parse(text) for name, text in files.items()}
    assert [other for other in RULES if other(trees)] == [rule]
