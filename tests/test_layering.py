"""The rules of the layout, each shown to fail on a small package that breaks it."""

import ast
import functools
from collections import Counter, defaultdict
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
MOST_MODULES = 15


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


def run_at_load(node):
    """Yield the nodes that importing a module runs."""
    is_for_types = isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    if not is_for_types and not isinstance(node, ast.FunctionDef):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from run_at_load(child)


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
        for name in imported(path, run_at_load(tree), modules):
            # Entering another folder runs its __init__ first.
            folders = [m for m in modules if name.startswith(f"{m}.") and not own.startswith(m)]
            graph.add_edges_from((own, other) for other in [name, *folders])
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def is_on_self(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def foreign_private_uses(trees):
    """List each ``x._name`` whose name is defined only in other folders."""
    homes = defaultdict(set)
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                if is_on_self(node):
                    homes[node.attr].add(path.parent)
            elif isinstance(node, ast.ClassDef | ast.Module):
                for member in node.body:
                    targets = getattr(member, "targets", [getattr(member, "target", member)])
                    for target in targets:
                        homes[getattr(target, "id", getattr(target, "name", ""))].add(path.parent)
    return [
        f"{path}:{node.lineno} uses {ast.unparse(node)}"
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and not is_on_self(node)
        if node.attr.startswith("_") and not node.attr.endswith("__")
        if homes[node.attr] and path.parent not in homes[node.attr]
    ]


def crowded_folders(trees):
    sizes = Counter(str(path.parent) for path in trees if path.name != "__init__.py")
    return [folder for folder, size in sizes.items() if size > MOST_MODULES and folder != "process"]


RULES = [upward_imports, import_circles, foreign_private_uses, crowded_folders]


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
            foreign_private_uses,
            {"process/a.py": "class A:\n _rows: list", "learn/b.py": "a._rows"},
        ),
        (
            foreign_private_uses,
            {"learn/a.py": "class A:\n def _f(self): ...", "learn/events/b.py": "a._f()"},
        ),
        (crowded_folders, {f"learn/m{i}.py": "" for i in range(MOST_MODULES + 1)}),
    ],
)
def test_a_breach_trips_its_rule_and_no_other(rule, files):
    trees = {Path(name): ast.parse(text) for name, text in files.items()}
    assert [other for other in RULES if other(trees)] == [rule]
