# Prometheus rules for losscast. Each alert has a section in docs/alerts.md.
#
# Thresholds are each queue's own targets, from the agent's configuration. In
# annotations, $q selects the alert's queue, quoted so that any name is safe.
#
# Only a queue whose state is "losing" raises a critical alert. The rules say so
# with "unless", so that they also hold for an older agent, which has no state.
groups:
  - name: losscast.records
    interval: 30s
    rules:
      # A mean of ratios would weigh an idle link like a busy one, so both halves
      # are summed. The agent exports both halves of a queue or neither.
      - record: site:losscast_predicted_lost_bytes_per_second:sum
        expr: sum by (site) (losscast_predicted_lost_bytes_per_second)
      - record: site:losscast_offered_bytes_per_second:sum
        expr: sum by (site) (losscast_offered_bytes_per_second)
      - record: site:losscast_predicted_loss:ratio
        expr: site:losscast_predicted_lost_bytes_per_second:sum / (site:losscast_offered_bytes_per_second:sum > 0)
      - record: site:losscast_prediction_valid:avg
        expr: avg by (site) (losscast_prediction_valid)

      # These rest on the sites' sums, so they also work where only those are federated.
      - record: fleet:losscast_predicted_lost_bytes_per_second:sum
        expr: sum(site:losscast_predicted_lost_bytes_per_second:sum)
      - record: fleet:losscast_offered_bytes_per_second:sum
        expr: sum(site:losscast_offered_bytes_per_second:sum)
      - record: fleet:losscast_predicted_loss:ratio
        expr: fleet:losscast_predicted_lost_bytes_per_second:sum / (fleet:losscast_offered_bytes_per_second:sum > 0)

  - name: losscast.queues
    interval: 30s
    rules:
      # The early warning. Its wait is the shorter, so it leads the loss alert
      # even when the load jumps. Where the headroom has an interval, all of it must be low.
      - alert: LosscastLowHeadroom
        expr: >-
          losscast_headroom_ratio < 1.25
          unless ignoring (bound) (
            losscast_headroom_interval_ratio
            unless ignoring (bound) losscast_headroom_interval_ratio{bound="high"} < 1.25
          )
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} has little room to grow.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            It meets its loss target up to {{ $value | printf "%.2f" }} times the present traffic.
            {{- range print "losscast_traffic_load_ratio" $q | query }} Its mean load is {{ .Value | humanizePercentage }}.{{ end }}
          runbook: docs/alerts.md#losscastlowheadroom

      # For traffic that is inferred from polls, all of the interval must be above the target.
      - alert: LosscastPredictedLoss
        expr: >-
          losscast_predicted_loss_ratio > losscast_target_loss_ratio
          unless ignoring (state) losscast_state{state="losing"} == 0
          unless ignoring (basis) (
            losscast_prediction_info{basis=~"counters|depth"}
            unless ignoring (basis) losscast_predicted_loss_interval_ratio{bound="low"} > ignoring (bound) losscast_target_loss_ratio
          )
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} is predicted to lose more than its target.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            It is predicted to lose {{ $value | humanizePercentage }} of its bytes.
            {{- range print "losscast_target_loss_ratio" $q | query }} The target is {{ .Value | humanizePercentage }}.{{ end }}
            {{- range print "8 * losscast_required_rate_bytes_per_second" $q | query }} A rate of {{ .Value | humanize }}bit/s would meet it.{{ end }}
            {{- range print "losscast_required_buffer_bytes" $q | query }} A buffer of {{ .Value | humanize }}B would meet it.{{ end }}
          runbook: docs/alerts.md#losscastpredictedloss

      # A small class can miss the target without moving its port's percentile.
      - alert: LosscastPredictedDelay
        expr: >-
          max without (class, percentile) (
            losscast_predicted_delay_seconds{percentile="99"} or losscast_class_predicted_delay_seconds{percentile="99"}
          ) > losscast_target_delay_seconds
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} is predicted to delay packets past its budget.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            The 99th percentile of its delay is {{ $value | humanizeDuration }}.
            {{- range print "losscast_target_delay_seconds" $q | query }} The budget is {{ .Value | humanizeDuration }}.{{ end }}
          runbook: docs/alerts.md#losscastpredicteddelay

      - alert: LosscastObservedLoss
        expr: >-
          losscast_observed_loss_ratio > losscast_target_loss_ratio
          unless ignoring (state) losscast_state{state="losing"} == 0
          unless ignoring (code) losscast_note{code="not_congestion"}
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} drops more than its target.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            By its own counters it lost {{ $value | humanizePercentage }} in the last window.
            {{- range print "losscast_target_loss_ratio" $q | query }} The target is {{ .Value | humanizePercentage }}.{{ end }}
          runbook: docs/alerts.md#losscastobservedloss

      # One alert a port, however many of its classes lose and whichever they are.
      - alert: LosscastClassLoss
        expr: count without (class, state) (losscast_class_state{state="losing"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A class of queue {{ $labels.queue }} on {{ $labels.instance }} loses more than its target.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q,state='losing'}" $labels.site $labels.instance $labels.queue -}}
            These classes are losing:
            {{- range print "losscast_class_state" $q " == 1" | query | sortByLabel "class" }} {{ .Labels.class }}{{ end }}.
          runbook: docs/alerts.md#losscastclassloss

      # The sum is in minutes. An average would take a new agent's first speed test for the whole hour.
      - alert: LosscastSaturated
        expr: sum_over_time(losscast_saturated_ratio[60m:1m]) > 30
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} has been full for much of the last hour.
          description: Traffic that adapts filled it for {{ $value | printf "%.0f" }} minutes, so transfers are slower than they could be.
          runbook: docs/alerts.md#losscastsaturated

      - alert: LosscastDiscards
        expr: max without (code) (losscast_note{code="not_congestion"})
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} discards packets that its load cannot explain.
          description: More rate or buffer would not help. Look for a VLAN mismatch or a blocked port.
          runbook: docs/alerts.md#losscastdiscards

  - name: losscast.forecasts
    interval: 30s
    rules:
      # The day's chance is never below the next window's. The wait outlasts one bad window.
      - alert: LosscastLikelyLoss
        expr: max without (horizon) (losscast_loss_probability{horizon="day"}) >= 0.6
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} is likely to lose more than its target within a day.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            The chance is {{ $value | humanizePercentage }}.
            {{- range print "8 * losscast_capacity_bytes_per_second" $q | query }} It starts to lose at a mean load of {{ .Value | humanize }}bit/s.{{ end }}
          runbook: docs/alerts.md#losscastlikelyloss

      # The date is worked out hourly, and two in a row must agree.
      - alert: LosscastExhaustion
        expr: (losscast_exhaustion_timestamp_seconds - time()) / 86400 < 30
        for: 90m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} runs out of capacity within 30 days.
          description: >-
            Its weekly peak {{ if gt $value 0.0 }}should reach its capacity in about {{ $value | printf "%.0f" }} days{{ else }}has reached its capacity{{ end }}.
            The queue's page gives the range of dates, and the rate that would last a year.
          runbook: docs/alerts.md#losscastexhaustion

      - alert: LosscastStorageProblem
        expr: losscast_storage_problem == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The losscast agent on {{ $labels.instance }} has trouble with its history.
          description: The problem is {{ $labels.problem }}. Predictions go on, and the agent's log has the cause.
          runbook: docs/alerts.md#losscaststorageproblem

  - name: losscast.trust
    interval: 30s
    rules:
      # The headline is fitted to the counters, so only the figure before that fit can be held
      # against them. It is a mere guess without packets, or for traffic that adapts.
      # An older agent has only its headline.
      - record: queue:losscast_unfitted_loss:ratio
        expr: >-
          (
            max without (model) (losscast_model_loss_ratio{model="unfitted"})
            unless ignoring (basis) losscast_prediction_info{basis=~"counters|depth"}
            unless (losscast_prediction_valid == 0 unless ignoring (source, method) losscast_capture_info)
            unless losscast_traffic_adaptive == 1
            unless ignoring (code) losscast_note{code=~"adaptive|departures_only|not_congestion"}
          )
          or (losscast_predicted_loss_ratio unless ignoring (state) losscast_state)

      # Two figures below the target may differ by any factor without mattering.
      - alert: LosscastPredictionMismatch
        expr: >-
          (losscast_observed_loss_ratio > 5 * queue:losscast_unfitted_loss:ratio > losscast_target_loss_ratio)
          or
          (queue:losscast_unfitted_loss:ratio > 5 * losscast_observed_loss_ratio > losscast_target_loss_ratio)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Predicted and observed loss of queue {{ $labels.queue }} on {{ $labels.instance }} are far apart.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            They differ more than fivefold.
            {{- range print "queue:losscast_unfitted_loss:ratio" $q | query }} The prediction is {{ .Value | humanizePercentage }}.{{ end }}
            {{- range print "losscast_observed_loss_ratio" $q | query }} The counters say {{ .Value | humanizePercentage }}.{{ end }}
          runbook: docs/alerts.md#losscastpredictionmismatch

      # A queue that is idle or never busy has nothing to predict. The reason is
      # no label of the alert, so that a change of reason does not restart the wait.
      - alert: LosscastNoPrediction
        expr: losscast_prediction_valid == 0 unless ignoring (code) losscast_no_prediction{code=~"no_traffic|never_busy"}
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Queue {{ $labels.queue }} on {{ $labels.instance }} has long had no prediction.
          description: >-
            {{ $q := printf "{site=%q,instance=%q,queue=%q}" $labels.site $labels.instance $labels.queue -}}
            Its alerts on predicted loss, delay and headroom cannot fire.
            {{- range print "losscast_no_prediction" $q | query }} The reason is {{ .Labels.code }}.{{ end }}
          runbook: docs/alerts.md#losscastnoprediction

      - alert: LosscastSourceDown
        expr: losscast_source_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Source {{ $labels.source }} of queue {{ $labels.queue }} on {{ $labels.instance }} is down.
          description: The agent keeps trying it. The queue's page shows the error.
          runbook: docs/alerts.md#losscastsourcedown

      - alert: LosscastCaptureDrops
        expr: >-
          rate(losscast_capture_dropped_packets_total[2m])
          / (rate(losscast_capture_dropped_packets_total[2m]) + rate(losscast_capture_packets_total[2m]))
          > 0.001
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Source {{ $labels.source }} of queue {{ $labels.queue }} on {{ $labels.instance }} misses packets.
          description: The capture misses {{ $value | humanizePercentage }} of the packets, so predictions read low.
          runbook: docs/alerts.md#losscastcapturedrops

      - alert: LosscastAgentDown
        expr: up{job=~".*losscast.*"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The losscast agent on {{ $labels.instance }} does not answer.
          description: Prometheus cannot scrape it, so no alert on its queues can fire.
          runbook: docs/alerts.md#losscastagentdown

      - alert: LosscastReloadFailed
        expr: losscast_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The losscast agent on {{ $labels.instance }} refused its new configuration.
          description: It runs on the old one, and would not come back from a restart.
          runbook: docs/alerts.md#losscastreloadfailed
