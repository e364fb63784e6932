"""A digital twin and online dispatcher for a bufferless production line served by one AGV.

`__all__` is the public API. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agvtwin.plan_files import load_plan, save_plan
    from dispatch.broker import Broker
    from dispatch.live import dispatch
    from planners.result import Plan
    from planners.solve import plan
    from planners.state import Job, LineState
    from scenarios.errors import InputError, RunError
    from scenarios.load import load_scenario, parse_scenario
    from scenarios.model import Scenario
    from twin.emulator import emulate
    from twin.run import Run
    from twin.simulation import simulate

_HOMES = {
    "Broker": "dispatch.broker",
    "InputError": "scenarios.errors",
    "Job": "planners.state",
    "LineState": "planners.state",
    "Plan": "planners.result",
    "Run": "twin.run",
    "RunError": "scenarios.errors",
    "Scenario": "scenarios.model",
    "dispatch": "dispatch.live",
    "emulate": "twin.emulator",
    "load_plan": "agvtwin.plan_files",
    "load_scenario": "scenarios.load",
    "parse_scenario": "scenarios.load",
    "plan": "planners.solve",
    "save_plan": "agvtwin.plan_files",
    "simulate": "twin.simulation",
}
__all__ = [
    "Broker",
    "InputError",
    "Job",
    "LineState",
    "Plan",
    "Run",
    "RunError",
    "Scenario",
    "dispatch",
    "emulate",
    "load_plan",
    "load_scenario",
    "parse_scenario",
    "plan",
    "save_plan",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agvtwin' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _check_packages() -> None:
    """A user's own twin.py or dispatch.py would otherwise fail with a baffling message."""
    for package in ("scenarios", "planners", "dispatch", "twin"):
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent.parent != Path(__file__).resolve().parent.parent:
            raise ImportError(f"{spec.origin} hides agvtwin's own package {package!r}: please rename it")


_check_packages()
