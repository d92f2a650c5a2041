# Alerting rules for windray's metrics, from `serve` or from `score --metrics-file`.
# After a change: promtool test rules rules.test.yaml
groups:
  - name: windray
    rules:
      # A night that starts at 04:00 UTC publishes a day that ended 4 hours before, and the next is due 24 hours later.
      # This fires at 10:00 UTC. It also catches a night that was killed, or never began.
      - alert: WindrayScoresAreOld
        expr: time() - windray_scored_until_timestamp_seconds > 34 * 3600
        labels: {severity: critical}
        annotations:
          summary: Yesterday has not been scored. Check the scheduler, and the workspace's last-night.json.
      - alert: WindrayNightFailed
        expr: windray_night_status > 0 != 3
        labels: {severity: critical}
        annotations:
          summary: The last night ended with status {{ $value }}. Its log says why.
      - alert: WindrayNightPartlyFailed
        expr: windray_night_status == 3
        labels: {severity: warning}
        annotations:
          summary: The last night published, but something failed. The workspace's last-night.json names it.
      - alert: WindrayCoverageIsLow
        expr: windray_coverage_ratio < windray_min_coverage_ratio
        labels: {severity: critical}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the components of type {{ $labels.type }} were scored.
      - alert: WindrayModelIsOld
        expr: time() - windray_model_trained_until_timestamp_seconds > windray_model_max_age_seconds
        labels: {severity: warning}
        annotations:
          summary: The live model of type {{ $labels.type }} is older than nightly.old_model. Retrain.
      - alert: WindrayWorkspaceIsUnreadable
        expr: windray_workspace_readable == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The config or a part of the workspace cannot be read, so some metrics are missing.
      # With several fleets, copy this rule for each, with a selector such as {job="north"}.
      - alert: WindrayIsSilent
        expr: absent(windray_scored_until_timestamp_seconds)
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no scored day. The scrape fails, the text file is missing, or no night has published.
