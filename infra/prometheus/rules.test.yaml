# Time 0 is a midnight, and the end of the latest scored day. ALERTS is Prometheus's own series of alerts.
rule_files: [rules.yaml]
evaluation_interval: 5m
tests:
  - name: a healthy fleet is quiet until the next night is six hours late
    interval: 5m
    input_series:
      - {series: windray_scored_until_timestamp_seconds, values: 0+0x500}
      - {series: windray_night_status, values: 0+0x500}
      - {series: windray_workspace_readable, values: 1+0x500}
      - {series: 'windray_coverage_ratio{type="V90"}', values: 0.5+0x500}
      - {series: 'windray_min_coverage_ratio{type="V90"}', values: 0.5+0x500}
      - {series: 'windray_model_trained_until_timestamp_seconds{type="V90"}', values: 0+0x500}
      - {series: 'windray_model_max_age_seconds{type="V90"}', values: 15552000+0x500}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 34h, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 34h5m
        exp_samples: [{labels: '{alertname="WindrayScoresAreOld"}', value: 1}]

  - name: each status has its alert
    interval: 5m
    input_series:
      - {series: 'windray_night_status{job="failed"}', values: "1"}
      - {series: 'windray_night_status{job="refused"}', values: "2"}
      - {series: 'windray_night_status{job="partly"}', values: "3"}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples:
          - {labels: '{alertname="WindrayNightFailed", job="failed"}', value: 1}
          - {labels: '{alertname="WindrayNightFailed", job="refused"}', value: 1}
          - {labels: '{alertname="WindrayNightPartlyFailed", job="partly"}', value: 1}

  - name: each type is held to its own limits
    interval: 5m
    input_series:
      - {series: 'windray_coverage_ratio{type="V90"}', values: 0.6+0x30}
      - {series: 'windray_coverage_ratio{type="MM82"}', values: 0.6+0x30}
      - {series: 'windray_min_coverage_ratio{type="V90"}', values: 0.5+0x30}
      - {series: 'windray_min_coverage_ratio{type="MM82"}', values: 0.9+0x30}
      - {series: 'windray_model_trained_until_timestamp_seconds{type="V90"}', values: 0+0x30}
      - {series: 'windray_model_trained_until_timestamp_seconds{type="MM82"}', values: 0+0x30}
      - {series: 'windray_model_max_age_seconds{type="V90"}', values: 3600+0x30}
      - {series: 'windray_model_max_age_seconds{type="MM82"}', values: 86400+0x30}
    alert_rule_test:
      - alertname: WindrayCoverageIsLow
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: critical, type: MM82}
            exp_annotations: {summary: Only 60% of the components of type MM82 were scored.}
      - alertname: WindrayModelIsOld
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning, type: V90}
            exp_annotations: {summary: The live model of type V90 is older than nightly.old_model. Retrain.}

  - name: missing metrics are never healthy, but one failed read is no alarm
    interval: 5m
    input_series:
      - {series: windray_workspace_readable, values: 0+0x20}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 10m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 1h
        exp_samples:
          - {labels: '{alertname="WindrayWorkspaceIsUnreadable"}', value: 1}
          - {labels: '{alertname="WindrayIsSilent"}', value: 1}
