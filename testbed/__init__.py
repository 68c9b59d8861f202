"""Run redundancy policies on the wall clock, and check them against theory.

    result = testbed.run("riq", {"run.jobs": 500})
    result.summary, result.jobs, result.copies

The names in `__all__` are the public API. Every submodule is internal. Each name is imported on
first use, so that a command pays only for the libraries that it needs.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from testbed.host.blas import one_thread as _one_thread
from testbed.host.names import own_packages as _own_packages

if TYPE_CHECKING:
    from dispatcher.context import Context
    from dispatcher.job import Job
    from dispatcher.policies import Policy
    from dispatcher.runtime_model import RuntimeModel
    from testbed.commands.advise import advise
    from testbed.commands.capacity import capacity
    from testbed.commands.doctor import doctor
    from testbed.commands.fit import fit
    from testbed.commands.predict import predict
    from testbed.commands.report import report
    from testbed.commands.reproduce.command import reproduce
    from testbed.commands.run import run, simulate
    from testbed.commands.serve import serve
    from testbed.commands.sweep.command import sweep
    from testbed.errors import RunError
    from testbed.folder.result import Interrupted, Result, load
    from testbed.scenario.loading import scenarios, show
    from testbed.scenario.plugins import register_policy, register_runtime_model
    from workloads.errors import InputError

_HOMES = {
    "Context": "dispatcher.context",
    "InputError": "workloads.errors",
    "Interrupted": "testbed.folder.result",
    "Job": "dispatcher.known",
    "Policy": "dispatcher.policies",
    "Result": "testbed.folder.result",
    "RunError": "testbed.errors",
    "RuntimeModel": "dispatcher.runtime_model",
    "advise": "testbed.commands.advise",
    "capacity": "testbed.commands.capacity",
    "doctor": "testbed.commands.doctor",
    "fit": "testbed.commands.fit",
    "load": "testbed.folder.result",
    "predict": "testbed.commands.predict",
    "register_policy": "testbed.scenario.plugins",
    "register_runtime_model": "testbed.scenario.plugins",
    "report": "testbed.commands.report",
    "reproduce": "testbed.commands.reproduce.command",
    "run": "testbed.commands.run",
    "scenarios": "testbed.scenario.loading",
    "serve": "testbed.commands.serve",
    "show": "testbed.scenario.loading",
    "simulate": "testbed.commands.run",
    "sweep": "testbed.commands.sweep.command",
}

__all__ = [
    "Context",
    "InputError",
    "Interrupted",
    "Job",
    "Policy",
    "Result",
    "RunError",
    "RuntimeModel",
    "advise",
    "capacity",
    "doctor",
    "fit",
    "load",
    "predict",
    "register_policy",
    "register_runtime_model",
    "report",
    "reproduce",
    "run",
    "scenarios",
    "serve",
    "show",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute '{name}'")
    with _own_packages():
        found = getattr(_import_module(_HOMES[name]), name)
    globals()[name] = found if isinstance(found, type) else _own_packages()(_one_thread()(found))
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
