# Prometheus alert rules for the service itself. It alerts on campaigns by its own email and webhooks.
# Scrape /metrics as the job "brandpacing", with a key for every advertiser.
groups:
  - name: brandpacing
    rules:
      - alert: BrandpacingDown
        expr: up{job="brandpacing"} == 0 or absent(up{job="brandpacing"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The metrics cannot be read. Check the web server, PostgreSQL and the scraper's key.

      - alert: BrandpacingPacingStalled
        expr: brandpacing_tick_age_seconds > 30 or brandpacing_cycle_lag_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Bids are not being renewed, so delivery stops. Check beat, the pacing workers and the broker.

      - alert: BrandpacingOverspend
        expr: brandpacing_open_alerts{kind=~"overspend|order_overspend|allowance_passed"} > 0
        labels: {severity: critical}
        annotations:
          summary: An alert of the kind {{ $labels.kind }} is open. The Alerts page names the campaign.

      - alert: BrandpacingServerErrors
        expr: |
          sum by (route) (rate(brandpacing_requests_total{status=~"5.."}[5m]))
            > 0.05 * sum by (route) (rate(brandpacing_requests_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of the requests to {{ $labels.route }} fail. The log has the reason.

      - alert: BrandpacingStatsRefused
        expr: sum(rate(brandpacing_requests_total{route="api:stats", status=~"4.."}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Stats keep being refused, so spend may be uncounted. The log names the key, source and reason.

      - alert: BrandpacingSlowPolls
        expr: |
          histogram_quantile(0.95, sum by (le) (
            rate(brandpacing_request_seconds_bucket{route=~"api:bids|api:bid-changes"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Polls take over a second, so a pause reaches ad servers late.

      - alert: BrandpacingServerSilent
        # After an hour it is taken to be gone. What it still holds has an alert of its own.
        expr: brandpacing_server_silence_seconds > 120 < 3600
        labels: {severity: warning}
        annotations:
          summary: The ad server {{ $labels.source }} has stopped polling, and has not left.

      - alert: BrandpacingMoneyHeld
        expr: |
          sum by (advertiser) (brandpacing_money_held{day="earlier"})
            > 0.05 * sum by (advertiser) (brandpacing_budget)
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Advertiser {{ $labels.advertiser }} has money held from earlier days. Settle it on the Ad servers page.

      - alert: BrandpacingBehindPlan
        # Early in a period, any gap is large against the plan.
        expr: |
          brandpacing_spent < 0.5 * brandpacing_planned_spend
            and brandpacing_planned_spend > 0.1 * brandpacing_budget
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Advertiser {{ $labels.advertiser }} has spent under half of its plan for the {{ $labels.period }}.

      - alert: BrandpacingNotificationsFailing
        expr: brandpacing_failing_notifications > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Alerts are not reaching an email address or a webhook.
