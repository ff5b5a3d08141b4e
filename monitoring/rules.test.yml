# promtool test rules monitoring/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: A healthy service with a midnight, a restart and a few errors is quiet
    interval: 1m
    input_series:
      - {series: 'up{job="brandpacing"}', values: "1x10 0 1x400"}
      - {series: brandpacing_tick_age_seconds, values: "0.4x10 45 0.4x400"}
      - {series: brandpacing_cycle_lag_seconds, values: "1x410"}
      - {series: 'brandpacing_open_alerts{kind="underdelivery"}', values: "3x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="200"}', values: "0+600x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="503"}', values: "0+6x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="400"}', values: "0x10 5x400"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="1.0"}', values: "0+99x410"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="3.0"}', values: "0+100x410"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="+Inf"}', values: "0+100x410"}
      - {series: 'brandpacing_server_silence_seconds{source="east"}', values: "1x410"}
      - {series: 'brandpacing_server_silence_seconds{source="retired"}', values: "7200+60x410"}
      - {series: 'brandpacing_spent{advertiser="1", period="day"}', values: "0x60 50+1x350"}
      - {series: 'brandpacing_planned_spend{advertiser="1", period="day"}', values: "0+1x410"}
      - {series: 'brandpacing_budget{advertiser="1", period="day"}', values: "1000x410"}
      - {series: 'brandpacing_money_held{advertiser="1", day="today"}', values: "200x410"}
      - {series: 'brandpacing_money_held{advertiser="1", day="earlier"}', values: "200x60 0x350"}
      - {series: brandpacing_failing_notifications, values: "1x5 0x405"}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[7h])
        eval_time: 400m
        exp_samples: []

  - name: Each fault fires its alert
    interval: 1m
    input_series:
      - {series: 'up{job="brandpacing"}', values: "0x410"}
      - {series: brandpacing_tick_age_seconds, values: "0+60x410"}
      - {series: 'brandpacing_open_alerts{kind="overspend"}', values: "1x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="200"}', values: "0+600x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="503"}', values: "0+60x410"}
      - {series: 'brandpacing_requests_total{route="api:stats", status="401"}', values: "0+1x410"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="1.0"}', values: "0+80x410"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="3.0"}', values: "0+100x410"}
      - {series: 'brandpacing_request_seconds_bucket{route="api:bids", le="+Inf"}', values: "0+100x410"}
      - {series: 'brandpacing_server_silence_seconds{source="east"}', values: "1x390 60+60x20"}
      - {series: 'brandpacing_spent{advertiser="1", period="day"}', values: "100x410"}
      - {series: 'brandpacing_planned_spend{advertiser="1", period="day"}', values: "0+1x410"}
      - {series: 'brandpacing_budget{advertiser="1", period="day"}', values: "1000x410"}
      - {series: 'brandpacing_money_held{advertiser="1", day="earlier"}', values: "200x410"}
      - {series: brandpacing_failing_notifications, values: "1x410"}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 400m
        exp_samples:
          - {labels: '{alertname="BrandpacingDown"}', value: 1}
          - {labels: '{alertname="BrandpacingPacingStalled"}', value: 1}
          - {labels: '{alertname="BrandpacingOverspend"}', value: 1}
          - {labels: '{alertname="BrandpacingServerErrors"}', value: 1}
          - {labels: '{alertname="BrandpacingStatsRefused"}', value: 1}
          - {labels: '{alertname="BrandpacingSlowPolls"}', value: 1}
          - {labels: '{alertname="BrandpacingServerSilent"}', value: 1}
          - {labels: '{alertname="BrandpacingMoneyHeld"}', value: 1}
          - {labels: '{alertname="BrandpacingBehindPlan"}', value: 1}
          - {labels: '{alertname="BrandpacingNotificationsFailing"}', value: 1}
