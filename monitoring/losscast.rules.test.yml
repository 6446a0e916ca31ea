# Run with: promtool test rules losscast.rules.test.yml
# Beside each series that must fire stand some that must not. A queue without losscast_state is that of an older agent.
rule_files: [losscast.rules.yml]
evaluation_interval: 30s

tests:
  - name: low headroom leads the loss alert, and both resolve
    interval: 1m
    input_series:
      - {series: 'losscast_headroom_ratio{instance="r1",queue="wan"}', values: 2 0.8x4 2x3}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="wan"}', values: 0 0.004x4 0x3}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="wan"}', values: 0.0001x9}
      - {series: 'losscast_traffic_load_ratio{instance="r1",queue="wan"}', values: 0.31x9}
      - {series: 'losscast_required_rate_bytes_per_second{instance="r1",queue="wan"}', values: 2875000x9}
      - {series: 'losscast_required_buffer_bytes{instance="r1",queue="wan"}', values: 140000x9}
      # The same loss, within a looser target.
      - {series: 'losscast_headroom_ratio{instance="r1",queue="bulk"}', values: 1.25x9}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="bulk"}', values: 0.004x9}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="bulk"}', values: 0.01x9}
    alert_rule_test:
      - {alertname: LosscastLowHeadroom, eval_time: 1m}
      - alertname: LosscastLowHeadroom
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 has little room to grow.
              description: It meets its loss target up to 0.80 times the present traffic. Its mean load is 31%.
              runbook: docs/alerts.md#losscastlowheadroom
      - {alertname: LosscastPredictedLoss, eval_time: 2m}
      - alertname: LosscastPredictedLoss
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 is predicted to lose more than its target.
              description: >-
                It is predicted to lose 0.4% of its bytes. The target is 0.01%.
                A rate of 23Mbit/s would meet it. A buffer of 140kB would meet it.
              runbook: docs/alerts.md#losscastpredictedloss
      - {alertname: LosscastLowHeadroom, eval_time: 6m}
      - {alertname: LosscastPredictedLoss, eval_time: 6m}

  - name: the figures are the queue's own, whatever its name, and unknown ones are left out
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_loss_ratio{site="a",instance="r1",queue="x\"}\\ {{y}}"}', values: 0.02x5}
      - {series: 'losscast_target_loss_ratio{site="a",instance="r1",queue="x\"}\\ {{y}}"}', values: 0.001x5}
      - {series: 'losscast_target_loss_ratio{site="b",instance="r1",queue="x\"}\\ {{y}}"}', values: 0.005x5}
    alert_rule_test:
      - alertname: LosscastPredictedLoss
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, site: a, instance: r1, queue: 'x"}\ {{y}}'}
            exp_annotations:
              summary: Queue x"}\ {{y}} on r1 is predicted to lose more than its target.
              description: It is predicted to lose 2% of its bytes. The target is 0.1%.
              runbook: docs/alerts.md#losscastpredictedloss

  - name: delay is judged at the 99th percentile, where there is a budget
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="voice",percentile="99"}', values: 0.03x9}
      - {series: 'losscast_target_delay_seconds{instance="r1",queue="voice"}', values: 0.02x9}
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="video",percentile="99"}', values: 0.01x9}
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="video",percentile="99.9"}', values: 0.03x9}
      - {series: 'losscast_target_delay_seconds{instance="r1",queue="video"}', values: 0.02x9}
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="bulk",percentile="99"}', values: 1x9}
    alert_rule_test:
      - {alertname: LosscastPredictedDelay, eval_time: 4m}
      - alertname: LosscastPredictedDelay
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: voice}
            exp_annotations:
              summary: Queue voice on r1 is predicted to delay packets past its budget.
              description: The 99th percentile of its delay is 30ms. The budget is 20ms.
              runbook: docs/alerts.md#losscastpredicteddelay

  - name: observed loss needs no prediction
    interval: 1m
    input_series:
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="wan"}', values: 0.018x5}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="wan"}', values: 0.0001x5}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="lan"}', values: 0.00005x5}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="lan"}', values: 0.0001x5}
    alert_rule_test:
      - {alertname: LosscastObservedLoss, eval_time: 1m}
      - alertname: LosscastObservedLoss
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 drops more than its target.
              description: By its own counters it lost 1.8% in the last window. The target is 0.01%.
              runbook: docs/alerts.md#losscastobservedloss

  - name: a mismatch counts either way, but only above the target
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="low"}', values: 0x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="low"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="low"}', values: 0.0001x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="high"}', values: 0.06x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="high"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="high"}', values: 0.0001x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="near"}', values: 0.04x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="near"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="near"}', values: 0.0001x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="tiny"}', values: 0.00005x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="tiny"}', values: 0x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="tiny"}', values: 0.0001x20}
    alert_rule_test:
      - {alertname: LosscastPredictionMismatch, eval_time: 14m}
      - alertname: LosscastPredictionMismatch
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: low}
            exp_annotations:
              summary: Predicted and observed loss of queue low on r1 are far apart.
              description: They differ more than fivefold. The prediction is 0%. The counters say 1%.
              runbook: docs/alerts.md#losscastpredictionmismatch
          - exp_labels: {severity: warning, instance: r1, queue: high}
            exp_annotations:
              summary: Predicted and observed loss of queue high on r1 are far apart.
              description: They differ more than fivefold. The prediction is 6%. The counters say 1%.
              runbook: docs/alerts.md#losscastpredictionmismatch

  - name: only a queue that is losing is critical
    interval: 1m
    input_series:
      # A speed test through healthy cake.
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="cake"}', values: 0.02x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="cake"}', values: 0.02x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="cake"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="cake",state="losing"}', values: 0x20}
      - {series: 'losscast_state{instance="r1",queue="cake",state="saturated"}', values: 1x20}
      # The same over its delay target, which makes it at risk instead.
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="slow"}', values: 0.02x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="slow"}', values: 0.02x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="slow"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="slow",state="losing"}', values: 0x20}
      - {series: 'losscast_state{instance="r1",queue="slow",state="saturated"}', values: 0x20}
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="slow",percentile="99"}', values: 0.03x20}
      - {series: 'losscast_target_delay_seconds{instance="r1",queue="slow"}', values: 0.02x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="flood"}', values: 0.4x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="flood"}', values: 0.4x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="flood"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="flood",state="losing"}', values: 1x20}
      # Losing, with no prediction.
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="blind"}', values: 0.4x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="blind"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="blind",state="losing"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, queue) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="LosscastPredictedDelay",queue="slow"}', value: 1}
          - {labels: '{alertname="LosscastPredictedLoss",queue="flood"}', value: 1}
          - {labels: '{alertname="LosscastObservedLoss",queue="flood"}', value: 1}
          - {labels: '{alertname="LosscastObservedLoss",queue="blind"}', value: 1}

  - name: weak evidence raises nothing
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="weak"}', values: 0.004x20}
      - {series: 'losscast_predicted_loss_interval_ratio{instance="r1",queue="weak",bound="low"}', values: 0.00001x20}
      - {series: 'losscast_prediction_info{instance="r1",queue="weak",basis="counters"}', values: 1x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="weak"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="weak",state="losing"}', values: 1x20}
      - {series: 'losscast_headroom_ratio{instance="r1",queue="weak"}', values: 0.8x20}
      - {series: 'losscast_headroom_interval_ratio{instance="r1",queue="weak",bound="low"}', values: 0.5x20}
      - {series: 'losscast_headroom_interval_ratio{instance="r1",queue="weak",bound="high"}', values: 2x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="sure"}', values: 0.004x20}
      - {series: 'losscast_predicted_loss_interval_ratio{instance="r1",queue="sure",bound="low"}', values: 0.00100x20}
      - {series: 'losscast_prediction_info{instance="r1",queue="sure",basis="counters"}', values: 1x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="sure"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="sure",state="losing"}', values: 1x20}
      - {series: 'losscast_headroom_ratio{instance="r1",queue="sure"}', values: 0.8x20}
      - {series: 'losscast_headroom_interval_ratio{instance="r1",queue="sure",bound="low"}', values: 0.5x20}
      - {series: 'losscast_headroom_interval_ratio{instance="r1",queue="sure",bound="high"}', values: 0.9x20}
      # An interval that lacks its cautious end.
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="open"}', values: 0.004x20}
      - {series: 'losscast_prediction_info{instance="r1",queue="open",basis="depth"}', values: 1x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="open"}', values: 0.0001x20}
      - {series: 'losscast_headroom_ratio{instance="r1",queue="open"}', values: 0.8x20}
      - {series: 'losscast_headroom_interval_ratio{instance="r1",queue="open",bound="low"}', values: 0.5x20}
      # Packets are not inferred.
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="packets"}', values: 0.004x20}
      - {series: 'losscast_predicted_loss_interval_ratio{instance="r1",queue="packets",bound="low"}', values: 0x20}
      - {series: 'losscast_prediction_info{instance="r1",queue="packets",basis="replay"}', values: 1x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="packets"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="packets",state="losing"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, queue) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="LosscastPredictedLoss",queue="sure"}', value: 1}
          - {labels: '{alertname="LosscastLowHeadroom",queue="sure"}', value: 1}
          - {labels: '{alertname="LosscastPredictedLoss",queue="packets"}', value: 1}

  - name: a class alerts though its port meets the targets
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="wan"}', values: 0.00005x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="wan"}', values: 0.00005x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="wan"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="wan",state="losing"}', values: 1x20}
      - {series: 'losscast_predicted_delay_seconds{instance="r1",queue="wan",percentile="99"}', values: 0.01x20}
      - {series: 'losscast_target_delay_seconds{instance="r1",queue="wan"}', values: 0.02x20}
      - {series: 'losscast_class_predicted_delay_seconds{instance="r1",queue="wan",class="1:10",percentile="99"}', values: 0.03x20}
      - {series: 'losscast_class_state{instance="r1",queue="wan",class="1:10",state="losing"}', values: 1x20}
      - {series: 'losscast_class_state{instance="r1",queue="wan",class="1:20",state="losing"}', values: 0x20}
      - {series: 'losscast_class_state{instance="r1",queue="wan",class="1:30",state="losing"}', values: 1x20}
      - {series: 'losscast_class_state{instance="r1",queue="cake",class="tin0",state="losing"}', values: 0x20}
      - {series: 'losscast_class_state{instance="r1",queue="cake",class="tin0",state="saturated"}', values: 1x20}
    alert_rule_test:
      - {alertname: LosscastClassLoss, eval_time: 1m}
      - alertname: LosscastClassLoss
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1, queue: wan}
            exp_annotations:
              summary: A class of queue wan on r1 loses more than its target.
              description: "These classes are losing: 1:10 1:30."
              runbook: docs/alerts.md#losscastclassloss
    promql_expr_test:
      - expr: count by (alertname, queue) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="LosscastClassLoss",queue="wan"}', value: 1}
          - {labels: '{alertname="LosscastPredictedDelay",queue="wan"}', value: 1}

  - name: saturation warns after half of an hour, in one piece or not
    interval: 1m
    input_series:
      - {series: 'losscast_saturated_ratio{instance="r1",queue="busy"}', values: 0.7x70}
      # A backup of 20 minutes, on an agent that has only just started.
      - {series: 'losscast_saturated_ratio{instance="r1",queue="backup"}', values: 1x19 stale}
      - {series: 'losscast_saturated_ratio{instance="r1",queue="light"}', values: 0.4x70}
    alert_rule_test:
      - {alertname: LosscastSaturated, eval_time: 40m}
      - alertname: LosscastSaturated
        eval_time: 65m30s
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: busy}
            exp_annotations:
              summary: Queue busy on r1 has been full for much of the last hour.
              description: Traffic that adapts filled it for 42 minutes, so transfers are slower than they could be.
              runbook: docs/alerts.md#losscastsaturated

  - name: discards that are not congestion only warn
    interval: 1m
    input_series:
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="trunk"}', values: 0.2x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="trunk"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="trunk",state="losing"}', values: 1x20}
      - {series: 'losscast_note{instance="r1",queue="trunk",code="not_congestion"}', values: 1x20}
      - {series: 'losscast_note{instance="r1",queue="other",code="assumed"}', values: 1x20}
    alert_rule_test:
      - {alertname: LosscastDiscards, eval_time: 14m}
      - alertname: LosscastDiscards
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: trunk}
            exp_annotations:
              summary: Queue trunk on r1 discards packets that its load cannot explain.
              description: More rate or buffer would not help. Look for a VLAN mismatch or a blocked port.
              runbook: docs/alerts.md#losscastdiscards
    promql_expr_test:
      - expr: count by (alertname, queue) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="LosscastDiscards",queue="trunk"}', value: 1}

  - name: a mismatch is of the unfitted figure, where that is more than a guess
    interval: 1m
    input_series:
      - {series: 'losscast_model_loss_ratio{instance="r1",queue="fitted",model="unfitted"}', values: 0.001x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="fitted"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="fitted"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="fitted",state="losing"}', values: 0x20}
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="fitted"}', values: 0.01x20}
      - {series: 'losscast_traffic_adaptive{instance="r1",queue="fitted"}', values: 0x20}
      - {series: 'losscast_model_loss_ratio{instance="r1",queue="unexplained",model="unfitted"}', values: 0.001x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="unexplained"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="unexplained"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="unexplained",state="losing"}', values: 0x20}
      - {series: 'losscast_prediction_valid{instance="r1",queue="unexplained"}', values: 0x20}
      - {series: 'losscast_capture_info{instance="r1",queue="unexplained",source="a",method="ebpf"}', values: 1x20}
      - {series: 'losscast_model_loss_ratio{instance="r1",queue="polled",model="unfitted"}', values: 0.001x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="polled"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="polled"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="polled",state="losing"}', values: 0x20}
      - {series: 'losscast_prediction_valid{instance="r1",queue="polled"}', values: 0x20}
      - {series: 'losscast_model_loss_ratio{instance="r1",queue="counters",model="unfitted"}', values: 0.001x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="counters"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="counters"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="counters",state="losing"}', values: 0x20}
      - {series: 'losscast_prediction_info{instance="r1",queue="counters",basis="counters"}', values: 1x20}
      - {series: 'losscast_model_loss_ratio{instance="r1",queue="tcp",model="unfitted"}', values: 0.001x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="tcp"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="tcp"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="tcp",state="losing"}', values: 0x20}
      - {series: 'losscast_traffic_adaptive{instance="r1",queue="tcp"}', values: 1x20}
      # No model has run.
      - {series: 'losscast_predicted_loss_ratio{instance="r1",queue="none"}', values: 0x20}
      - {series: 'losscast_observed_loss_ratio{instance="r1",queue="none"}', values: 0.01x20}
      - {series: 'losscast_target_loss_ratio{instance="r1",queue="none"}', values: 0.0001x20}
      - {series: 'losscast_state{instance="r1",queue="none",state="losing"}', values: 0x20}
    promql_expr_test:
      - expr: count by (alertname, queue) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="LosscastPredictionMismatch",queue="fitted"}', value: 1}
          - {labels: '{alertname="LosscastPredictionMismatch",queue="unexplained"}', value: 1}

  - name: a missing prediction counts across a change of reason, and not on a quiet queue
    interval: 1m
    input_series:
      - {series: 'losscast_prediction_valid{instance="r1",queue="wan"}', values: 0x35}
      - {series: 'losscast_no_prediction{instance="r1",queue="wan",code="warming_up"}', values: 1x9 stale}
      - {series: 'losscast_no_prediction{instance="r1",queue="wan",code="rate_unknown"}', values: _x10 1x25}
      - {series: 'losscast_prediction_valid{instance="r1",queue="idle"}', values: 0x35}
      - {series: 'losscast_no_prediction{instance="r1",queue="idle",code="no_traffic"}', values: 1x35}
      - {series: 'losscast_prediction_valid{instance="r1",queue="lan"}', values: 1x35}
    alert_rule_test:
      - {alertname: LosscastNoPrediction, eval_time: 29m}
      - alertname: LosscastNoPrediction
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 has long had no prediction.
              description: Its alerts on predicted loss, delay and headroom cannot fire. The reason is rate_unknown.
              runbook: docs/alerts.md#losscastnoprediction

  - name: a source that stays down, not one that flaps once
    interval: 1m
    input_series:
      - {series: 'losscast_source_up{instance="r1",queue="wan",source="snmp:core1"}', values: 1 0x5}
      - {series: 'losscast_source_up{instance="r1",queue="wan",source="netlink:wan0"}', values: 1 1 0 1x3}
    alert_rule_test:
      - {alertname: LosscastSourceDown, eval_time: 2m}
      - alertname: LosscastSourceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan, source: "snmp:core1"}
            exp_annotations:
              summary: Source snmp:core1 of queue wan on r1 is down.
              description: The agent keeps trying it. The queue's page shows the error.
              runbook: docs/alerts.md#losscastsourcedown

  - name: capture drops as a share of all packets
    interval: 1m
    input_series:
      - {series: 'losscast_capture_packets_total{instance="r1",queue="wan",source="a"}', values: 0+98000x12}
      - {series: 'losscast_capture_dropped_packets_total{instance="r1",queue="wan",source="a"}', values: 0+2000x12}
      - {series: 'losscast_capture_packets_total{instance="r1",queue="wan",source="rarely"}', values: 0+98000x12}
      - {series: 'losscast_capture_dropped_packets_total{instance="r1",queue="wan",source="rarely"}', values: 0+20x12}
      - {series: 'losscast_capture_packets_total{instance="r1",queue="wan",source="silent"}', values: 0x12}
      - {series: 'losscast_capture_dropped_packets_total{instance="r1",queue="wan",source="silent"}', values: 0x12}
    alert_rule_test:
      - {alertname: LosscastCaptureDrops, eval_time: 5m}
      - alertname: LosscastCaptureDrops
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan, source: a}
            exp_annotations:
              summary: Source a of queue wan on r1 misses packets.
              description: The capture misses 2% of the packets, so predictions read low.
              runbook: docs/alerts.md#losscastcapturedrops

  - name: the agent itself
    interval: 1m
    input_series:
      - {series: 'up{job="losscast",instance="r1"}', values: 0x6}
      - {series: 'up{job="losscast",instance="r2"}', values: 1x6}
      - {series: 'up{job="node",instance="r3"}', values: 0x6}
      - {series: 'losscast_config_last_reload_successful{instance="r2"}', values: 0x6}
      - {series: 'losscast_config_last_reload_successful{instance="r4"}', values: 1x6}
    alert_rule_test:
      - {alertname: LosscastAgentDown, eval_time: 1m}
      - alertname: LosscastAgentDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: losscast, instance: r1}
            exp_annotations:
              summary: The losscast agent on r1 does not answer.
              description: Prometheus cannot scrape it, so no alert on its queues can fire.
              runbook: docs/alerts.md#losscastagentdown
      - {alertname: LosscastReloadFailed, eval_time: 4m}
      - alertname: LosscastReloadFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r2}
            exp_annotations:
              summary: The losscast agent on r2 refused its new configuration.
              description: It runs on the old one, and would not come back from a restart.
              runbook: docs/alerts.md#losscastreloadfailed

  - name: loss is weighed by traffic, across sites
    interval: 1m
    input_series:
      - {series: 'losscast_predicted_lost_bytes_per_second{site="a",queue="1"}', values: 50x2}
      - {series: 'losscast_offered_bytes_per_second{site="a",queue="1"}', values: 100x2}
      - {series: 'losscast_predicted_lost_bytes_per_second{site="a",queue="2"}', values: 0x2}
      - {series: 'losscast_offered_bytes_per_second{site="a",queue="2"}', values: 700x2}
      - {series: 'losscast_prediction_valid{site="a",queue="1"}', values: 1x2}
      - {series: 'losscast_prediction_valid{site="a",queue="2"}', values: 1x2}
      # Queues with traffic but no prediction must not dilute the ratio.
      - {series: 'losscast_prediction_valid{site="a",queue="3"}', values: 0x2}
      - {series: 'losscast_prediction_valid{site="a",queue="4"}', values: 0x2}
      - {series: 'losscast_traffic_mean_bytes_per_second{site="a",queue="3"}', values: 9000x2}
      # Site b comes by federation, and site c carries nothing.
      - {series: 'site:losscast_predicted_lost_bytes_per_second:sum{site="b",job="federate"}', values: 150x2}
      - {series: 'site:losscast_offered_bytes_per_second:sum{site="b",job="federate"}', values: 800x2}
      - {series: 'losscast_predicted_lost_bytes_per_second{site="c",queue="1"}', values: 0x2}
      - {series: 'losscast_offered_bytes_per_second{site="c",queue="1"}', values: 0x2}
    promql_expr_test:
      - expr: site:losscast_predicted_loss:ratio
        eval_time: 1m
        exp_samples:
          - {labels: 'site:losscast_predicted_loss:ratio{site="a"}', value: 0.0625}
          - {labels: 'site:losscast_predicted_loss:ratio{site="b",job="federate"}', value: 0.1875}
      - expr: site:losscast_prediction_valid:avg
        eval_time: 1m
        exp_samples:
          - {labels: 'site:losscast_prediction_valid:avg{site="a"}', value: 0.5}
      - expr: fleet:losscast_predicted_loss:ratio
        eval_time: 1m
        exp_samples:
          - {labels: "fleet:losscast_predicted_loss:ratio", value: 0.125}

  - name: likely loss is judged by the day, and not by one bad window
    interval: 1m
    input_series:
      - {series: 'losscast_loss_probability{instance="r1",queue="wan",horizon="day"}', values: 0.6x20}
      - {series: 'losscast_capacity_bytes_per_second{instance="r1",queue="wan"}', values: 1750000x20}
      - {series: 'losscast_loss_probability{instance="r1",queue="lan",horizon="day"}', values: 0.59x20}
      - {series: 'losscast_loss_probability{instance="r1",queue="lan",horizon="week"}', values: 0.9x20}
      - {series: 'losscast_loss_probability{instance="r1",queue="blip",horizon="day"}', values: 0.9x5 0.1x14}
    alert_rule_test:
      - {alertname: LosscastLikelyLoss, eval_time: 14m}
      - alertname: LosscastLikelyLoss
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 is likely to lose more than its target within a day.
              description: The chance is 60%. It starts to lose at a mean load of 14Mbit/s.
              runbook: docs/alerts.md#losscastlikelyloss

  - name: exhaustion in 20 days or in the past is soon, and in 31 is not
    interval: 1m
    input_series:
      - {series: 'losscast_exhaustion_timestamp_seconds{instance="r1",queue="wan"}', values: 1728000x90}
      - {series: 'losscast_exhaustion_timestamp_seconds{instance="r1",queue="full"}', values: 0x90}
      - {series: 'losscast_exhaustion_timestamp_seconds{instance="r1",queue="lan"}', values: 2678400x90}
    alert_rule_test:
      - {alertname: LosscastExhaustion, eval_time: 89m}
      - alertname: LosscastExhaustion
        eval_time: 90m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, queue: wan}
            exp_annotations:
              summary: Queue wan on r1 runs out of capacity within 30 days.
              description: >-
                Its weekly peak should reach its capacity in about 20 days.
                The queue's page gives the range of dates, and the rate that would last a year.
              runbook: docs/alerts.md#losscastexhaustion
          - exp_labels: {severity: warning, instance: r1, queue: full}
            exp_annotations:
              summary: Queue full on r1 runs out of capacity within 30 days.
              description: >-
                Its weekly peak has reached its capacity.
                The queue's page gives the range of dates, and the rate that would last a year.
              runbook: docs/alerts.md#losscastexhaustion

  - name: trouble with the store must outlast one write
    interval: 1m
    input_series:
      - {series: 'losscast_storage_problem{instance="r1",problem="full"}', values: 1x10}
      - {series: 'losscast_storage_problem{instance="r1",problem="locked"}', values: 1x5 0x4}
    alert_rule_test:
      - {alertname: LosscastStorageProblem, eval_time: 9m}
      - alertname: LosscastStorageProblem
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, problem: full}
            exp_annotations:
              summary: The losscast agent on r1 has trouble with its history.
              description: The problem is full. Predictions go on, and the agent's log has the cause.
              runbook: docs/alerts.md#losscaststorageproblem
