groups:
  - name: testbed
    rules:
      # Every run starts empty and fills up, so growth counts only once the queues are long.
      - alert: TestbedOverloaded
        expr: >-
          deriv(testbed_backlog_jobs[30s]) > 0.02 * rate(testbed_jobs_arrived_total[30s])
          and testbed_backlog_jobs > 10 * sum without (queue_length) (testbed_servers)
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: The backlog grows by {{ $value | humanize }} jobs a second.
          description: Lower the load, d or the cancellation delay, unless this is a passing burst.

      # A job meets one dispatch, two trips and one timer on its way.
      - alert: TestbedNoisy
        expr: >-
          (
            rate(testbed_dispatch_lateness_seconds_sum[30s]) / rate(testbed_dispatch_lateness_seconds_count[30s])
            + 2 * rate(testbed_transit_seconds_sum[30s]) / rate(testbed_transit_seconds_count[30s])
            + rate(testbed_timer_lateness_seconds_sum[30s]) / rate(testbed_timer_lateness_seconds_count[30s])
          ) / (rate(testbed_response_seconds_sum[30s]) / rate(testbed_response_seconds_count[30s]))
          > testbed_tolerance_ratio
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: Timing delays are {{ $value | humanizePercentage }} of the mean response.
          description: Raise run.time_unit, or free the machine of other work.

      - alert: TestbedDispatcherBehind
        expr: >-
          rate(testbed_dispatch_lateness_seconds_sum[10s]) / rate(testbed_dispatch_lateness_seconds_count[10s])
          > 0.1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: Jobs are dispatched {{ $value | humanizeDuration }} after they are due.
          description: The dispatcher can't hold this rate. Raise run.time_unit.

      # Jobs that time out leave the backlog, so a collapse doesn't show as an overload.
      - alert: TestbedGoodputLow
        expr: rate(testbed_jobs_failed_total[30s]) > rate(testbed_jobs_completed_total[30s])
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: Most jobs fail, {{ $value | humanize }} a second.
          description: If copies per job rose too, retries feed the overload. Give retry.budget.

      - alert: TestbedJobsLost
        expr: increase(testbed_jobs_lost_total[30s]) > 0
        labels: {severity: warning}
        annotations:
          summary: Jobs are being lost with their servers.
          description: A server crashed as scheduled, or an actor died, or its link was cut.

      # Both count jobs, so chance alone puts them about the root of the allowance apart.
      - alert: TestbedObjectiveMissed
        expr: >-
          increase(testbed_objective_spent_total[1m]) / increase(testbed_objective_allowed_total[1m])
          and increase(testbed_objective_spent_total[1m])
          > 1 + increase(testbed_objective_allowed_total[1m]) + 3 * sqrt(increase(testbed_objective_allowed_total[1m]))
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.objective }} objective uses {{ $value | humanizePercentage }} of its allowance.
          description: The run's report has the verdict. `testbed capacity` finds the load or the servers that meet it.
