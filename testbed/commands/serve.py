"""`serve`, as the API has it: the servers run beside the caller's own code."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from os import PathLike
from threading import Thread
from typing import Any, Self

from testbed.engines.proxied.real_time import in_real_time
from testbed.engines.proxied.serve import OnlyServers
from testbed.errors import RunError
from testbed.folder.result import Result
from testbed.host.addresses import LOOPBACK, Address, address_text
from testbed.host.names import own_packages
from testbed.runs.launch import launch
from testbed.scenario import Scenario, Source, load_scenario


class Serving:
    """Servers that answer from the start of a `with` block to its end."""

    def __init__(self, scenario: Scenario, host: str, port: int | None, *rest: Any) -> None:
        self.urls: list[str] = []
        """One for each server."""
        self._ready: Future[Sequence[Address]] = Future()
        self._result: Future[Result] = Future()
        self._engine = OnlyServers(host, port, self._ready.set_result)
        self._thread = Thread(target=self._serve, args=(scenario, *rest), daemon=True)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # A thread that starts Ray keeps all others from it, and the caller's may want it too.
            self._engine.connect(stack)
            self._thread.start()
            stack.callback(self._stop)
            self.urls = [f"http://{address_text(address)}" for address in self._ready.result()]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        self._stack.close()
        if raised is None:
            self._result.result()

    @property
    def result(self) -> Result:
        """The run folder, once the block has ended."""
        if not self._result.done():
            raise AttributeError("there is no result until the `with` block has ended")
        return self._result.result()

    def _stop(self) -> None:
        self._engine.stop.set()
        self._thread.join()

    def _serve(self, scenario: Scenario, *rest: Any) -> None:
        try:
            with own_packages():
                self._result.set_result(launch(scenario, self._engine, *rest))
        except BaseException as error:  # The caller's thread raises it.
            self._result.set_exception(error)
        if not self._ready.done():
            error_or_not = self._result.exception()
            self._ready.set_exception(error_or_not or RunError(self.result.summary["reason"]))


def serve(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    port: int | None = None,
    host: str = LOOPBACK,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    metrics_port: int | None = None,
    metrics_host: str = LOOPBACK,
) -> Serving:
    """A scenario's servers, as HTTP servers for a client of your own. Use it in a `with` statement.

    Server i listens on `port` + i, or without a `port` on any free one.
    """
    loaded = in_real_time(load_scenario(scenario, overrides), own_client=False)
    metrics = (metrics_host, metrics_port) if metrics_port is not None else None
    return Serving(loaded, host, port, out, overwrite, metrics, 0.0, False)
