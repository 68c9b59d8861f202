# In plots/mean.svg the twin stays where it is, and the emulator leaves it as the unit shrinks.
# plots/noise.svg shows that gap against the tolerance.
description: At which time unit does timing noise break an exact model?
scenario: independent-runtimes
set:
  servers.count: 8
  workload.arrivals.load: 0.5
  run.jobs: 4000
vary:
  run.time_unit: [0.5ms, 1ms, 2ms, 5ms, 10ms, 20ms, 50ms]
engine: emulator
