"""Imports point one way."""

import ast

from helpers import ROOT

import arrayspec
from arrayspec.metrics.catalogue import METRICS

# Each place may import from those before it.
LAYERS = ["errors", "limits", "units", "support", "native", "geometry", "model", "pattern", "metrics", "formats"]
LAYERS += [
    "optimizers",
    "spec",
    "plan",
    "solvers",
    "summary",
    "result_view",
    "result",
    "report",
    "driver",
    "output",
    "studies",
    "plots",
    "notebook",
    "cli",
]
BLIND = {
    "optimizers": {"pattern", "geometry", "model", "metrics"},
    "plan": {"optimizers"},
    "plots": {"solvers", "driver", "studies"},
    "solvers": {"formats"},
}


def imports(path):
    """What a module imports when it runs; not what it names for the type checker alone."""
    tree = ast.parse(path.read_text())
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports(path))
    for path in (ROOT / "arrayspec").rglob("*.py")
    if path.parent.name != "arrayspec" or not path.name.startswith("__")
}


def test_layers():
    for module, names in MODULES.items():
        place = module.split(".")[1]
        used = {name.split(".")[1] for name in names if name.startswith("arrayspec.")}
        assert used <= set(LAYERS[: LAYERS.index(place) + 1]) - BLIND.get(place, set()), module
        libraries = {name.split(".")[0] for name in names}
        assert place == "cli" or not libraries & {"rich", "typer"}, module
        assert module == "arrayspec.plots.still" or "matplotlib" not in libraries, module
        assert module == "arrayspec.plots.page" or "plotly" not in libraries, module


def test_the_core_knows_no_metric_by_name():
    for place in ("model", "pattern", "plan", "solvers"):
        for path in (ROOT / "arrayspec" / place).rglob("*.py"):
            texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
            assert not texts & METRICS.keys(), path


def test_no_cycles():
    import graphlib

    graph = {
        module: {other for other in MODULES for name in names if f"{name}.".startswith(f"{other}.")}
        for module, names in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_public_names():
    assert not set(arrayspec.__all__) & set(LAYERS)  # importing a module would replace the function of its name
    assert all(getattr(arrayspec, name).__doc__ for name in arrayspec.__all__)
    assert {
        "load_spec",
        "solve",
        "evaluate",
        "load_result",
        "pattern_db",
        "Spec",
        "Result",
        "ArrayspecError",
        "Optimizer",
        "register_optimizer",
    } <= set(arrayspec.__all__)
