# Example Prometheus rules. docs/operations.md says what to do about each.
groups:
  - name: sdrshare
    rules:
      - alert: SdrshareDown
        expr: up{job="sdrshare"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The daemon on {{ $labels.instance }} does not answer."}
      - alert: SdrshareRestarting
        expr: resets(sdrshare_slots_total[30m]) > 3
        labels: {severity: warning}
        annotations: {summary: "The daemon on {{ $labels.instance }} keeps restarting."}
      - alert: SdrshareNoSamples
        expr: sdrshare_state{state="no_samples"} == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The radio on {{ $labels.instance }} delivers no samples."}
      - alert: SdrshareNotSharing
        expr: sum without (state) (sdrshare_state{state=~"learning|holding"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has not shared the band for 15 minutes."}
      - alert: SdrsharePrimaryOutage
        expr: avg_over_time(sdrshare_outage_budget_used_ratio[5m]) > 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} exceeds the outage budget of the primary."}
      - alert: SdrshareMonitorFault
        expr: >-
          rate(sdrshare_engine_monitor_implausible_total[5m]) + rate(sdrshare_engine_monitor_deaf_total[5m])
          + rate(sdrshare_engine_monitor_always_idle_total[5m]) + rate(sdrshare_engine_monitor_stuck_total[5m])
          + rate(sdrshare_engine_monitor_unrelated_total[5m]) + rate(sdrshare_engine_monitor_late_total[5m])
          + rate(sdrshare_engine_monitor_unverifiable_total[5m]) + rate(sdrshare_engine_monitor_drifting_total[5m])
          + rate(sdrshare_engine_monitor_crowded_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} doubts its monitor, or its own receiver."}
      - alert: SdrshareDoubtfulBursts
        expr: >-
          rate(sdrshare_engine_bursts_doubtful_total[5m]) > rate(sdrshare_engine_bursts_aired_total[5m])
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Most bursts from {{ $labels.instance }} go out late, weak or cut short."}
      - alert: SdrshareFewAcks
        expr: sdrshare_ack_ratio < 0.5 and rate(sdrshare_acks_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Most bursts from {{ $labels.instance }} are not decoded."}
      - alert: SdrshareLosingSlots
        expr: >-
          (rate(sdrshare_invalid_slots_total[5m]) + rate(sdrshare_late_slots_total[5m]))
          / rate(sdrshare_slots_total[5m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of the slots on {{ $labels.instance }} are lost or late."}
      - alert: SdrshareSlowDecisions
        expr: histogram_quantile(0.99, rate(sdrshare_decision_latency_seconds_bucket[10m])) > 0.001
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Decisions on {{ $labels.instance }} take over 1 ms."}
      - alert: SdrshareFeedbackRefused
        expr: >-
          rate(sdrshare_feedback_malformed_total[5m]) + rate(sdrshare_feedback_wrong_version_total[5m])
          + rate(sdrshare_feedback_stale_total[5m]) + rate(sdrshare_feedback_future_total[5m])
          + rate(sdrshare_feedback_replayed_total[5m]) + rate(sdrshare_feedback_oversized_total[5m])
          + rate(sdrshare_feedback_rate_limited_total[5m])
          + rate(sdrshare_feedback_refused_handshakes_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is turning feedback away."}
      - alert: SdrshareLearnerFailing
        expr: increase(sdrshare_learner_restarts_total[30m]) + increase(sdrshare_learner_errors_total[30m]) > 2
        labels: {severity: warning}
        annotations: {summary: "The learner on {{ $labels.instance }} keeps failing."}
      - alert: SdrshareCannotWrite
        expr: increase(sdrshare_state_save_errors_total[10m]) > 0 or increase(sdrshare_log_dropped_batches_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot write its state or its run log."}
