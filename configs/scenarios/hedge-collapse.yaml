# The hedge cuts the p99 from 2.8 s to 0.7 s, if servers stop work on a cancel. These don't.
# So once a few stalls make requests late, every one is hedged, and the backlog never drains.
# `testbed run hedge-collapse --through envoy` shows it on a real proxy.
# `advise --for envoy --goal p99 --set cancellation.when=complete` finds a hedge that survives both.
description: Can a hedge that cuts the p99 take a service down, if its handlers run on after a cancel?
servers: {count: 4, slots: 4}
workload:
  arrivals: {kind: poisson, rate: 32.5/s}
  size:
    kind: hyper-erlang
    weights: [0.795653, 0.171873, 0.0324741]
    phases: [22, 25, 121]
    means: [237.541ms, 321.442ms, 2.61406s]
  runtime: independent
policy: {kind: hedge, d: 3, delay: 390ms, pick: round-robin, after_failure: latest}
cancellation: {when: never}
retry: {timeout: 15s}
run: {jobs: 4000}
