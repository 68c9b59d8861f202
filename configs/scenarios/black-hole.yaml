# A replica that refuses connections holds no request, so a least-request balancer favours it.
# It is one of the two choices 7 times in 16, and then takes the job unless the other is idle too.
# --set 'health.eject={after: 5, duration: 10s}' cures it, and so does a retry elsewhere.
description: Why does one dead replica of four fail far more than a quarter of the requests?
servers:
  count: 4
  slots: 16
  faults:
    - {kind: crash, servers: [0], at: 15s, duration: 15s, seen: refused}
workload:
  arrivals: {kind: poisson, rate: 300/s}
  size: {kind: lognormal, median: 80ms, sigma: 0.6}
policy: {kind: random, pick: two-choices}
run: {jobs: 13500}
