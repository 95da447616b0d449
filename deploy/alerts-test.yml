# promtool test rules deploy/alerts-test.yml
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a standby that takes over raises nothing, and losing it too raises the alarm
    interval: 1m
    input_series:
      - {series: 'up{job="streamer", instance="a"}', values: 1 0 0 0 0 0}
      - {series: 'up{job="streamer", instance="b"}', values: 1 1 1 1 0 0}
      - {series: 'streamer_shards{job="streamer", instance="b"}', values: 1 1 1 1 stale}
      - {series: 'streamer_shards_owned{job="streamer", instance="a"}', values: 1 stale}
      - {series: 'streamer_shards_owned{job="streamer", instance="b"}', values: 0 1 1 1 stale}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 3m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="StreamerDown"}', value: 1}]

  - name: a held price that the next trades settle raises nothing, and one that stays does
    interval: 1m
    input_series:
      - {series: 'up{job="streamer"}', values: 1x7}
      - {series: 'streamer_held_prices{job="streamer"}', values: 0 1 0 0 1 1 1 1}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 3m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{alertname="StreamerPriceHeld"}', value: 1}]
