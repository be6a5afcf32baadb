"""Price, dispatch period and lot size for a decaying product.

The names in `__all__` are the public interface. Each loads its dependencies when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perishlot.data.scenario_files import example, load_scenario
    from perishlot.models.base import Model
    from perishlot.models.errors import InputError
    from perishlot.models.pyomo_model import build_model
    from perishlot.models.scenario import Scenario
    from perishlot.solve.batch import optimize_batch, scenario_grid
    from perishlot.solve.driver import optimize
    from perishlot.solve.result import Result
    from perishlot.solve.standalone import solve_model

__version__ = "0.1.0"

_HOMES = {
    "InputError": "models.errors",
    "Model": "models.base",
    "Result": "solve.result",
    "Scenario": "models.scenario",
    "build_model": "models.pyomo_model",
    "example": "data.scenario_files",
    "load_scenario": "data.scenario_files",
    "optimize": "solve.driver",
    "optimize_batch": "solve.batch",
    "scenario_grid": "solve.batch",
    "solve_model": "solve.standalone",
}
__all__ = [
    "InputError",
    "Model",
    "Result",
    "Scenario",
    "build_model",
    "example",
    "load_scenario",
    "optimize",
    "optimize_batch",
    "scenario_grid",
    "solve_model",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'perishlot' has no attribute {name!r}")
    return getattr(import_module(f"perishlot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
