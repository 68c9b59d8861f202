servers: {count: 4}
workload:
  arrivals: {kind: poisson, load: 0.3}
  size: {kind: exponential, mean: 1}
policy: {kind: riq, d: 2}
run: {jobs: 200}
