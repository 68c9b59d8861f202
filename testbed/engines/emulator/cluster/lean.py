"""Cutting a private Ray down to its control store, its raylet and its workers.

Even with the dashboard off, Ray starts five more Python processes: the dashboard's head and agent,
the autoscaler's monitor, the log monitor and the runtime-environment agent. They take most of its
start-up, and then wake up beside the timing loops. `ray.init` has no option to leave them out.

So nothing on a private Ray can have a `runtime_env`.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from testbed.engines.emulator.cluster.internals import KNOWN_RAY, optional, replaced
from testbed.engines.emulator.cluster.settings import environment

_NOT_STARTED = ("start_api_server", "start_monitor", "start_log_monitor")
_IDLE = """/bin/sh -c "trap '' INT; read _" """
"""Stands in for an agent, without which a raylet ends. It lasts until its input closes."""
_PIPE_TO_AGENTS = {"RAY_enable_pipe_based_agent_to_parent_health_check": "1"}
_NOT_IN_USE = "-1"
_RAYLET_FLAGS = {
    "--dashboard_agent_command": _IDLE,
    "--runtime_env_agent_command": _IDLE,
    "--metrics-agent-port": _NOT_IN_USE,
    "--metrics_export_port": _NOT_IN_USE,
    "--dashboard_agent_listen_port": _NOT_IN_USE,
    "--runtime_env_agent_port": _NOT_IN_USE,
    "--num_prestart_python_workers": "0",
}
"""These override Ray's own, since the last of a name counts.

The raylet would wait for an agent to report any port left at 0. It would also start a worker for
every core, and keep `ray.init` waiting for them all.
"""


@contextmanager
def lean() -> Iterator[None]:
    """Have `ray.init` start only what actors and tasks need. Another Ray starts in full."""
    import ray

    node = optional("_private.node", *(f"Node.{method}" for method in _NOT_STARTED))
    ray_constants = optional("_private.ray_constants", "PROCESS_TYPE_RAYLET")
    services = optional("_private.services", "start_ray_process")
    utils = optional("_private.utils", "get_dashboard_dependency_error")
    # No look at its modules can show whether its raylet takes these flags.
    if not (ray.__version__.startswith(KNOWN_RAY) and node and ray_constants and services):
        yield
        return
    start = services.start_ray_process

    def start_without_agents(command: list[str], kind: str, **options: Any) -> Any:
        if kind == ray_constants.PROCESS_TYPE_RAYLET:
            command = [*command, *map("=".join, _RAYLET_FLAGS.items())]
        return start(command, kind, **options)

    def start_nothing(head: Any, **_: Any) -> None:
        head._webui_url = ""

    with ExitStack() as stack:
        stack.enter_context(environment(_PIPE_TO_AGENTS))
        # To see whether the dashboard could run, Ray would import all that it needs.
        stack.enter_context(replaced(utils, "get_dashboard_dependency_error", ImportError))
        stack.enter_context(replaced(services, "start_ray_process", start_without_agents))
        for method in _NOT_STARTED:
            stack.enter_context(replaced(node.Node, method, start_nothing))
        yield
