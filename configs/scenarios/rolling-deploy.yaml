# Each replica in turn is drained for 6 s, and restarts after the first 2 of them.
# Whatever it still holds by then is lost. Meanwhile the other three carry all the load.
description: What does a rolling deploy cost, at a load that four replicas carry with ease?
servers:
  count: 4
  slots: 8
  faults:
    - {kind: drain, servers: [0], at: 10s, duration: 6s}
    - {kind: crash, servers: [0], at: 12s, duration: 3s, seen: refused}
    - {kind: drain, servers: [1], at: 16s, duration: 6s}
    - {kind: crash, servers: [1], at: 18s, duration: 3s, seen: refused}
    - {kind: drain, servers: [2], at: 22s, duration: 6s}
    - {kind: crash, servers: [2], at: 24s, duration: 3s, seen: refused}
    - {kind: drain, servers: [3], at: 28s, duration: 6s}
    - {kind: crash, servers: [3], at: 30s, duration: 3s, seen: refused}
workload:
  arrivals: {kind: poisson, rate: 260/s}
  size: {kind: lognormal, median: 80ms, sigma: 0.6}
policy: {kind: random, pick: round-robin}
run: {jobs: 12000}
