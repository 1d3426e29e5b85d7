"""Cellular Potts simulations in a viscous fluid that carries chemicals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distcpm.parallel.failure import guard_script

if TYPE_CHECKING:
    from distcpm.errors import InputError, ModelWarning, RunError
    from distcpm.model import Model, load_model
    from distcpm.output.frame import Frame
    from distcpm.output.reader import Run, open_run
    from distcpm.simulation import Simulation

__version__ = "0.1.0"
__all__ = [
    "Frame",
    "InputError",
    "Model",
    "ModelWarning",
    "Run",
    "RunError",
    "Simulation",
    "load_model",
    "open_run",
]

# Loaded on first use, so that `--help` and reading output never wait for numba or MPI.
_HOMES = {
    "Frame": "output.frame",
    "InputError": "errors",
    "Model": "model",
    "ModelWarning": "errors",
    "Run": "output.reader",
    "RunError": "errors",
    "Simulation": "simulation",
    "load_model": "model",
    "open_run": "output.reader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distcpm' has no attribute {name!r}")
    return getattr(import_module(f"distcpm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


guard_script()
