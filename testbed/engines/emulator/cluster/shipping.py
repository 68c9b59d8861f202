"""Pickling a scenario's parts for a Ray worker, which may lack the user's own code."""

import inspect
import sys
from contextlib import ExitStack

from ray import cloudpickle

from dispatcher.mistakes import cause
from dispatcher.policies import Policy
from testbed.scenario.plugins import FROM_FILES
from workloads.errors import InputError

_ON_EVERY_NODE = {"__main__", "dispatcher", "workloads", "pydantic", *sys.stdlib_module_names}


def pickled_with(policy: Policy, cargo: object) -> bytes:
    """`cargo`, which holds the policy, with the code of the policy's module if it is a user's."""
    with ExitStack() as stack:
        for module in {*map(inspect.getmodule, type(policy).__mro__), *FROM_FILES}:
            if module and module.__name__.partition(".")[0] not in _ON_EVERY_NODE:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(cargo))
        except BaseException as error:  # pickling runs the user's code, which may raise anything
            raise InputError(
                f"policy '{policy.kind}' can't be sent to a Ray worker: {cause(error)}"
            ) from None
