"""Blind replication on many servers, solved for one server. `docs/many-servers.md` is the guide.

A `Parameters` says what is to be solved. `fcfs` and `primaries` hold the policies' equations, which
are written in the terms of `copies` on a `grid`, and `solver` finds their fixed point.
"""
