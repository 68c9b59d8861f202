"""From a busy log to the service behind it, and to runtimes without the queueing.

`recovery` decides the way: `by_clock` with `exact` where times are fine and servers are named, or
else `by_twin` with `inferred`. `replicas` and `balancer` read the rest of the `setup`, by the
`signs` that a log shows. `check` sets the result's twin beside the log.
"""
