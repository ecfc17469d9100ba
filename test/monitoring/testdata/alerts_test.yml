# Cases for `promtool test rules`. Each says which alerts fire, and no other may.

rule_files: [../../../deploy/prometheus/alerts.yml]
evaluation_interval: 15s

tests:
  - name: every node is down
    interval: 1m
    input_series:
      - { series: 'up{job="sendkernel",instance="n1"}', values: 0x5 }
    promql_expr_test:
      - { expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 2m, exp_samples: [{ labels: '{alertname="NoLeader"}', value: 1 }] }

  - name: a lone survivor knows no leader
    interval: 1m
    input_series:
      - { series: 'up{job="sendkernel",instance="n1"}', values: 1x5 }
      - { series: 'sendkernel_has_leader{job="sendkernel",instance="n1"}', values: 0x5 }
      - { series: 'up{job="sendkernel",instance="n2"}', values: 0x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="NoLeader"}', value: 1 }] }

  - name: a target that is no member is down
    interval: 1m
    input_series:
      - { series: 'up{job="sendkernel",instance="n1"}', values: 1x10 }
      - { series: 'sendkernel_has_leader{job="sendkernel",instance="n1"}', values: 1x10 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n1",member="n1",cluster_id="a"}', values: 1x10 }
      - { series: 'sendkernel_member_reachable{job="sendkernel",instance="n1",member="n1"}', values: 1x10 }
      - { series: 'up{job="sendkernel",instance="n4"}', values: 0x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }

  - name: the leader commits nothing
    interval: 1m
    input_series:
      - { series: 'sendkernel_is_leader{job="sendkernel",instance="n1"}', values: 1x5 }
      - { series: 'sendkernel_raft_last_index{job="sendkernel",instance="n1"}', values: 9x5 }
      - { series: 'sendkernel_raft_commit_index{job="sendkernel",instance="n1"}', values: 7x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 3m, exp_samples: [{ labels: '{alertname="WritesStalled"}', value: 1 }] }

  - name: a busy leader always has entries in flight
    interval: 15s
    input_series:
      - { series: 'sendkernel_is_leader{job="sendkernel",instance="n1"}', values: 1x20 }
      - { series: 'sendkernel_raft_last_index{job="sendkernel",instance="n1"}', values: 9+5x20 }
      - { series: 'sendkernel_raft_commit_index{job="sendkernel",instance="n1"}', values: 7+5x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 3m, exp_samples: [] }

  - name: writes are refused
    interval: 1m
    input_series:
      - { series: 'sendkernel_disk_full{job="sendkernel",instance="n1"}', values: 1x5 }
      - { series: 'sendkernel_disk_full{job="sendkernel",instance="n2"}', values: 0x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="DiskFull"}', value: 1 }] }

  - name: two cluster IDs
    interval: 1m
    input_series:
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n1",cluster_id="a"}', values: 1x5 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n2",cluster_id="b"}', values: 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="TwoClusters"}', value: 1 }] }

  - name: two epochs
    interval: 1m
    input_series:
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n1",cluster_id="a",epoch="2-b"}', values: 1x5 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n2",cluster_id="a",epoch="1-a"}', values: 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="TwoClusters"}', value: 1 }] }

  - name: two survivors were both recovered
    interval: 1m
    input_series:
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n1",cluster_id="a",epoch="2-b"}', values: 1x5 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n2",cluster_id="a",epoch="2-c"}', values: 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="TwoClusters"}', value: 1 }] }

  - name: a node waits to join
    interval: 1m
    input_series:
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n1",cluster_id="a",epoch="1-a"}', values: 1x5 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n2"}', values: 1x5 }
      - { series: 'sendkernel_node_info{job="sendkernel",instance="n3",cluster_id="a",epoch="1-a"}', values: 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }

  - name: a member is silent, whoever leads
    interval: 15s
    input_series:
      - { series: 'sendkernel_member_reachable{job="sendkernel",instance="n1",member="n3"}', values: 0 0 0 stale }
      - { series: 'sendkernel_member_reachable{job="sendkernel",instance="n2",member="n3"}', values: _ _ _ 0 0 0 }
    promql_expr_test:
      - { expr: *firing, eval_time: 75s, exp_samples: [{ labels: '{alertname="MemberDown"}', value: 1 }] }

  - name: a member is not a target
    interval: 1m
    input_series:
      - { series: 'sendkernel_member_reachable{job="sendkernel",instance="n1",member="n2"}', values: 1x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 6m, exp_samples: [{ labels: '{alertname="MemberNotScraped"}', value: 1 }] }

  - name: a replica stands still
    interval: 1m
    input_series:
      - { series: 'sendkernel_applied_index{job="sendkernel",instance="n1"}', values: 10+10x10 }
      - { series: 'sendkernel_applied_index{job="sendkernel",instance="n2"}', values: 10x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [{ labels: '{alertname="ReplicaBehind"}', value: 1 }] }

  - name: a replica trails a little
    interval: 1m
    input_series:
      - { series: 'sendkernel_applied_index{job="sendkernel",instance="n1"}', values: 10+10x10 }
      - { series: 'sendkernel_applied_index{job="sendkernel",instance="n2"}', values: 5+10x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }

  - name: an election a minute
    interval: 1m
    input_series:
      - { series: 'sendkernel_leader_changes_total{job="sendkernel",instance="n1"}', values: 1+1x15 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [{ labels: '{alertname="FrequentElections"}', value: 1 }] }

  - name: a rolling restart of five
    interval: 1m
    input_series:
      - { series: 'sendkernel_leader_changes_total{job="sendkernel",instance="n1"}', values: 7 8 9 1 2 3x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: little room
    interval: 1m
    input_series:
      - { series: 'sendkernel_disk_free_bytes{job="sendkernel",instance="n1"}', values: 150x5 }
      - { series: 'sendkernel_disk_reserve_bytes{job="sendkernel",instance="n1"}', values: 100x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [{ labels: '{alertname="DiskLow"}', value: 1 }] }

  - name: room for ten hours
    interval: 1m
    input_series:
      - { series: 'sendkernel_disk_free_bytes{job="sendkernel",instance="n1"}', values: 7300-10x120 }
      - { series: 'sendkernel_disk_reserve_bytes{job="sendkernel",instance="n1"}', values: 100x120 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2h, exp_samples: [{ labels: '{alertname="DiskFilling"}', value: 1 }] }

  - name: room for a week
    interval: 1m
    input_series:
      - { series: 'sendkernel_disk_free_bytes{job="sendkernel",instance="n1"}', values: 100000-10x120 }
      - { series: 'sendkernel_disk_reserve_bytes{job="sendkernel",instance="n1"}', values: 100x120 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2h, exp_samples: [] }

  - name: syncs of half a second
    interval: 1m
    input_series:
      - { series: 'sendkernel_log_sync_seconds_bucket{job="sendkernel",instance="n1",le="0.256"}', values: 0x15 }
      - { series: 'sendkernel_log_sync_seconds_bucket{job="sendkernel",instance="n1",le="0.512"}', values: 0+9x15 }
      - { series: 'sendkernel_log_sync_seconds_bucket{job="sendkernel",instance="n1",le="+Inf"}', values: 0+9x15 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [{ labels: '{alertname="SlowDisk"}', value: 1 }] }

  - name: a clock is behind
    interval: 1m
    input_series:
      - { series: 'sendkernel_member_clock_skew_seconds{job="sendkernel",instance="n1",member="n2"}', values: -3x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 6m, exp_samples: [{ labels: '{alertname="ClockSkew"}', value: 1 }] }

  - name: writes are shed
    interval: 15s
    input_series:
      - { series: 'sendkernel_refusals_total{job="sendkernel",instance="n1",reason="overloaded"}', values: 0+1x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 7m, exp_samples: [{ labels: '{alertname="Overloaded"}', value: 1 }] }

  - name: reads are shed
    interval: 15s
    input_series:
      - { series: 'sendkernel_refusals_total{job="sendkernel",instance="n1",reason="overloaded"}', values: 0x30 }
      - { series: 'sendkernel_calls_total{job="sendkernel",instance="n1",code="ResourceExhausted"}', values: 0+1x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 7m, exp_samples: [{ labels: '{alertname="Overloaded"}', value: 1 }] }

  - name: no root has a majority
    interval: 1m
    input_series:
      - { series: 'sendkernel_disputed_index{job="sendkernel",instance="n1"}', values: 0 23x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 3m, exp_samples: [{ labels: '{alertname="NoMajorityRoot"}', value: 1 }] }

  - name: a node diverges and heals between two scrapes
    interval: 1m
    input_series:
      - { series: 'sendkernel_diverged{job="sendkernel",instance="n1"}', values: 0x140 }
      - { series: 'sendkernel_divergences_total{job="sendkernel",instance="n1"}', values: 0x69 1x70 }
    promql_expr_test:
      - { expr: *firing, eval_time: 69m, exp_samples: [] }
      - { expr: *firing, eval_time: 71m, exp_samples: [{ labels: '{alertname="Diverged"}', value: 1 }] }
      - { expr: *firing, eval_time: 135m, exp_samples: [] }

  - name: a node stays out after a restart
    interval: 1m
    input_series:
      - { series: 'sendkernel_diverged{job="sendkernel",instance="n1"}', values: 1x5 }
      - { series: 'sendkernel_divergences_total{job="sendkernel",instance="n1"}', values: 0x5 }
      - { series: 'sendkernel_out_of_cluster{job="sendkernel",instance="n1"}', values: 1x5 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples: [{ labels: '{alertname="Diverged"}', value: 1 }, { labels: '{alertname="OutOfCluster"}', value: 1 }]

  - name: one rebuild
    interval: 1m
    input_series:
      - { series: 'sendkernel_rebuilds_total{job="sendkernel",instance="n1"}', values: 0 0 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [{ labels: '{alertname="StateDamaged"}', value: 1 }] }

  - name: a repair at start-up, before the first scrape
    interval: 1m
    input_series:
      - { series: 'sendkernel_log_repairs_total{job="sendkernel",instance="n1"}', values: 1x70 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [{ labels: '{alertname="LogDamaged"}', value: 1 }] }
      - { expr: *firing, eval_time: 65m, exp_samples: [] }

  - name: calls for someone else
    interval: 1m
    input_series:
      - { series: 'sendkernel_refused_peer_calls_total{job="sendkernel",instance="n1"}', values: 0+1x15 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [{ labels: '{alertname="StrayPeer"}', value: 1 }] }

  - name: a certificate comes within 30 days of its end, and is renewed
    interval: 1m
    input_series:
      - { series: 'sendkernel_certificate_expiry_timestamp_seconds{job="sendkernel",instance="n1"}', values: 2592300x10 31536000x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 4m, exp_samples: [] }
      - { expr: *firing, eval_time: 6m, exp_samples: [{ labels: '{alertname="CertificateExpiring"}', value: 1 }] }
      - { expr: *firing, eval_time: 13m, exp_samples: [] }

  - name: credentials are half copied for a moment, and then for good
    interval: 1m
    input_series:
      - { series: 'sendkernel_credentials_reload_failing{job="sendkernel",instance="n1"}', values: 1 0 1x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 6m, exp_samples: [] }
      - { expr: *firing, eval_time: 8m, exp_samples: [{ labels: '{alertname="CredentialsNotReloaded"}', value: 1 }] }

  - name: two routes fall behind, one with an error
    interval: 1m
    input_series:
      - { series: 'sendkernel_route_lag_seconds{job="sendkernel",instance="n1",route="down"}', values: 0+60x10 }
      - { series: 'sendkernel_route_last_error_timestamp_seconds{job="sendkernel",instance="n1",route="down",cause="unreachable"}', values: 5+60x10 }
      - { series: 'sendkernel_route_lag_seconds{job="sendkernel",instance="n1",route="paused"}', values: 0+40x10 }
      - { series: 'sendkernel_route_lag_seconds{job="sendkernel",instance="n1",route="idle"}', values: 0x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 4m, exp_samples: [] }
      - { expr: *firing, eval_time: 9m, exp_samples: [{ labels: '{alertname="RouteBehind"}', value: 2 }] }
      - expr: count by (route, cause) (ALERTS)
        eval_time: 6m
        exp_samples: [{ labels: '{route="down",cause="unreachable"}', value: 1 }]

  - name: a refund aborts
    interval: 1m
    input_series:
      - { series: 'sendkernel_route_unheard_total{job="sendkernel",instance="n1",route="west"}', values: 0 0 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [{ labels: '{alertname="AbortUnheard"}', value: 1 }] }
