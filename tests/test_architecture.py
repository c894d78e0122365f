"""Imports point one way."""

import ast
import graphlib
import importlib

import pytest
from helpers import ROOT

import arrayspec
from arrayspec.metrics.catalogue import METRICS

# Each place may import from those before it.
LAYERS = ["errors", "limits", "units", "support", "native", "geometry", "model", "pattern", "metrics", "formats"]
LAYERS += ["optimizers", "spec", "plan", "numerics", "operators", "placement", "search", "solvers", "robust", "records"]
LAYERS += ["advice", "summary", "result", "findings", "driver", "output", "studies", "plots", "notebook", "cli"]
BLIND = {
    "optimizers": {"pattern", "geometry", "model", "metrics"},
    "plan": {"optimizers"},
    "numerics": {"geometry", "model", "pattern", "metrics", "spec", "plan"},
    "plots": {"search", "solvers", "driver", "studies"},
    "solvers": {"formats"},
}


def imports(path):
    """All that a module imports: at its top, inside functions, for the type checker alone, or by a name in quotes."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (name.value for name in node.args if isinstance(name, ast.Constant))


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
        assert module in ("arrayspec.plots.still", "arrayspec.notebook") or "matplotlib" not in libraries, module
        assert module == "arrayspec.plots.page" or "plotly" not in libraries, module


def test_the_core_knows_no_metric_by_name():
    for place in ("model", "pattern", "plan", "solvers", "robust"):
        for path in (ROOT / "arrayspec" / place).rglob("*.py"):
            texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
            assert not texts & METRICS.keys(), path


def circle_in(modules):
    """The modules of a circle of imports, or None."""
    graph = {
        module: {other for other in modules for name in names if f"{name}.".startswith(f"{other}.")}
        for module, names in modules.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_circles():
    assert circle_in(MODULES) is None


@pytest.mark.parametrize(
    "text", ["if TYPE_CHECKING:\n    from b import B", "def f():\n    import b", "importlib.import_module('b')"]
)
def test_a_hidden_circle_is_seen(tmp_path, text):
    (tmp_path / "a.py").write_text(text)
    assert set(circle_in({"a": set(imports(tmp_path / "a.py")), "b": {"a.A"}})) == {"a", "b"}


def test_the_public_names():
    for place in LAYERS:  # importing a module must not replace the function of its name
        importlib.import_module(f"arrayspec.{place}")
    assert all(callable(getattr(arrayspec, name)) for name in arrayspec.__all__)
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
