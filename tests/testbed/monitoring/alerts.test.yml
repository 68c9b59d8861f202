# For `promtool test rules`. Every run has 10 servers and 100 arrivals a second.
rule_files: [../../../configs/monitoring/alerts.yml]
evaluation_interval: 1s
tests:
  - name: only a long backlog that keeps growing is overload
    interval: 1s
    input_series:
      - {series: 'testbed_backlog_jobs{instance="growing"}', values: 0+20x60}
      - {series: 'testbed_backlog_jobs{instance="long"}', values: 500+0x60}
      - {series: 'testbed_backlog_jobs{instance="filling"}', values: 0+3x30 90+0x30}
      - {series: 'testbed_jobs_arrived_total{instance="growing"}', values: 0+100x60}
      - {series: 'testbed_jobs_arrived_total{instance="long"}', values: 0+100x60}
      - {series: 'testbed_jobs_arrived_total{instance="filling"}', values: 0+100x60}
      - {series: 'testbed_servers{instance="growing", queue_length="2"}', values: 10+0x60}
      - {series: 'testbed_servers{instance="long", queue_length="2"}', values: 10+0x60}
      - {series: 'testbed_servers{instance="filling", queue_length="2"}', values: 10+0x60}
    alert_rule_test:
      - {alertname: TestbedOverloaded, eval_time: 15s, exp_alerts: []}
      - alertname: TestbedOverloaded
        eval_time: 30s
        exp_alerts:
          - exp_labels: {instance: growing, severity: critical}
            exp_annotations:
              summary: The backlog grows by 20 jobs a second.
              description: Lower the load, d or the cancellation delay, unless this is a passing burst.

  - name: delays of 1 + 2 x 2 + 3 ms are noise beside a 100 ms response, at a tolerance under 8%
    interval: 1s
    input_series:
      - {series: testbed_dispatch_lateness_seconds_sum, values: 0+0.1x120}
      - {series: testbed_dispatch_lateness_seconds_count, values: 0+100x120}
      - {series: testbed_transit_seconds_sum, values: 0+0.8x120}
      - {series: testbed_transit_seconds_count, values: 0+400x120}
      - {series: testbed_timer_lateness_seconds_sum, values: 0+0.3x120}
      - {series: testbed_timer_lateness_seconds_count, values: 0+100x120}
      - {series: testbed_response_seconds_sum, values: 0+10x120}
      - {series: testbed_response_seconds_count, values: 0+100x120}
      - {series: testbed_tolerance_ratio, values: 0.05+0x60 0.09+0x60}
    alert_rule_test:
      - alertname: TestbedNoisy
        eval_time: 50s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Timing delays are 8% of the mean response.
              description: Raise run.time_unit, or free the machine of other work.
      - {alertname: TestbedNoisy, eval_time: 110s, exp_alerts: []}

  - name: a dispatcher that stays late is behind
    interval: 1s
    input_series:
      - {series: testbed_dispatch_lateness_seconds_sum, values: 0+0.1x30 3+50x30}
      - {series: testbed_dispatch_lateness_seconds_count, values: 0+100x61}
    alert_rule_test:
      - {alertname: TestbedDispatcherBehind, eval_time: 30s, exp_alerts: []}
      - alertname: TestbedDispatcherBehind
        eval_time: 55s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Jobs are dispatched 500ms after they are due.
              description: The dispatcher can't hold this rate. Raise run.time_unit.

  - name: lost jobs raise an alert for a while
    interval: 1s
    input_series:
      - {series: testbed_jobs_lost_total, values: 0+0x10 4+0x60}
    alert_rule_test:
      - {alertname: TestbedJobsLost, eval_time: 10s, exp_alerts: []}
      - alertname: TestbedJobsLost
        eval_time: 12s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Jobs are being lost with their servers.
              description: A server crashed as scheduled, or an actor died, or its link was cut.
      - {alertname: TestbedJobsLost, eval_time: 60s, exp_alerts: []}

  - name: goodput is low only where most jobs fail
    interval: 1s
    input_series:
      - {series: 'testbed_jobs_failed_total{instance="storm"}', values: 0+90x60}
      - {series: 'testbed_jobs_completed_total{instance="storm"}', values: 0+10x60}
      - {series: 'testbed_jobs_failed_total{instance="shedding"}', values: 0+10x60}
      - {series: 'testbed_jobs_completed_total{instance="shedding"}', values: 0+90x60}
    alert_rule_test:
      - alertname: TestbedGoodputLow
        eval_time: 50s
        exp_alerts:
          - exp_labels: {instance: storm, severity: critical}
            exp_annotations:
              summary: Most jobs fail, 90 a second.
              description: If copies per job rose too, retries feed the overload. Give retry.budget.

  - name: 3% of jobs beyond a p99's limit miss it, and 1.2% could be chance
    interval: 1s
    input_series:
      - {series: 'testbed_objective_spent_total{objective="p99"}', values: 0+3x120}
      - {series: 'testbed_objective_allowed_total{objective="p99"}', values: 0+1x120}
      - {series: 'testbed_objective_spent_total{objective="reliability"}', values: 0+1.2x120}
      - {series: 'testbed_objective_allowed_total{objective="reliability"}', values: 0+1x120}
    alert_rule_test:
      - {alertname: TestbedObjectiveMissed, eval_time: 10s, exp_alerts: []}
      - alertname: TestbedObjectiveMissed
        eval_time: 100s
        exp_alerts:
          - exp_labels: {objective: p99, severity: critical}
            exp_annotations:
              summary: The p99 objective uses 300% of its allowance.
              description: The run's report has the verdict. `testbed capacity` finds the load or the servers that meet it.
