"""Design antenna arrays from a TOML file. These names are the whole public interface; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arrayspec.driver import evaluate, solve
    from arrayspec.errors import ArrayspecError
    from arrayspec.findings.patterns import pattern_db
    from arrayspec.notebook import export, plot, report, sweep, tolerance
    from arrayspec.optimizers.base import Optimizer, register_optimizer
    from arrayspec.result import Result, load_result
    from arrayspec.spec.load import load_spec
    from arrayspec.spec.model import Spec

__version__ = "1.2.0"
__all__ = [
    "ArrayspecError",
    "Optimizer",
    "Result",
    "Spec",
    "evaluate",
    "export",
    "load_result",
    "load_spec",
    "pattern_db",
    "plot",
    "register_optimizer",
    "report",
    "solve",
    "sweep",
    "tolerance",
]

# Each name is imported when first used, so that the command line starts without numba.
_HOMES = {
    "ArrayspecError": "errors",
    "Optimizer": "optimizers.base",
    "Result": "result",
    "Spec": "spec.model",
    "evaluate": "driver",
    "export": "notebook",
    "load_result": "result",
    "load_spec": "spec.load",
    "pattern_db": "findings.patterns",
    "plot": "notebook",
    "register_optimizer": "optimizers.base",
    "report": "notebook",
    "solve": "driver",
    "sweep": "notebook",
    "tolerance": "notebook",
}

if not TYPE_CHECKING:

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'arrayspec' has no attribute '{name}'")
        return getattr(importlib.import_module(f"arrayspec.{_HOMES[name]}"), name)
