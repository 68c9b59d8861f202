"""Pickling a scenario's parts for a Ray worker, which may lack the user's own code."""

import inspect
import sys
from collections.abc import Iterable
from contextlib import ExitStack

from ray import cloudpickle

from dispatcher.mistakes import cause
from dispatcher.policies import Policy
from testbed.scenario.plugins import FROM_FILES
from workloads.errors import InputError

_ON_EVERY_NODE = {"__main__", "dispatcher", "workloads", "pydantic", *sys.stdlib_module_names}


def pickled_with(policy: Policy, cargo: object, code: Iterable[object] = ()) -> bytes:
    """`cargo`, with the modules of its policy and of any further `code`, if they are a user's."""
    return _pickled(cargo, (*type(policy).__mro__, *code), f"policy '{policy.kind}'")


def pickled_function(name: str, function: object) -> bytes:
    return _pickled(function, [function], f"metric '{name}'")


def _pickled(cargo: object, code: Iterable[object], what: str) -> bytes:
    with ExitStack() as stack:
        for module in {*map(inspect.getmodule, code), *FROM_FILES}:
            if module and module.__name__.partition(".")[0] not in _ON_EVERY_NODE:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(cargo))
        except BaseException as error:  # pickling runs the user's code, which may raise anything
            raise InputError(f"{what} can't be sent to a Ray worker: {cause(error)}") from None
