# The load doubles within 2 s, from 0.6 to 1.2, and is back after 10 s.
description: How long does a service take to get over a spike that it can't keep up with?
servers: {count: 4, slots: 8}
workload:
  arrivals:
    kind: poisson
    rate: 200/s
    profile: [[15s, 1], [17s, 2], [23s, 2], [25s, 1]]
  size: {kind: lognormal, median: 80ms, sigma: 0.6}
policy: {kind: random, pick: least-request}
retry: {timeout: 2s}
run: {jobs: 10000}
