# One job is one cluster, and its name starts with "sendkernel".
# Critical means that writes have stopped or are going astray.

groups:
  - name: sendkernel
    rules:
      - alert: NoLeader
        expr: count by (job) (up{job=~"sendkernel.*"}) unless on (job) sendkernel_has_leader == 1
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "No node of {{ $labels.job }} knows a leader, so it takes no writes."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#noleader

      - alert: WritesStalled
        expr: |
          sendkernel_is_leader == 1
          and sendkernel_raft_commit_index < sendkernel_raft_last_index
          and sendkernel_raft_commit_index < sendkernel_raft_last_index offset 1m
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "The leader, {{ $labels.instance }}, has entries that it cannot commit."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#writesstalled

      - alert: DiskFull
        expr: max by (job) (sendkernel_disk_full) == 1
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }} is refusing writes for want of disk space."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#diskfull

      - alert: TwoClusters
        expr: count by (job) (count by (job, cluster_id, epoch) (sendkernel_node_info{cluster_id!=""})) > 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The nodes of {{ $labels.job }} are not all of one cluster and epoch."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#twoclusters

      - alert: NoMajorityRoot
        expr: max by (job) (sendkernel_disputed_index) > 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "The replicas of {{ $labels.job }} differ from index {{ $value }} on, and no root has a majority."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#nomajorityroot

      - alert: Diverged
        # A node can heal between two scrapes, and can diverge before the first.
        expr: |
          sendkernel_diverged == 1
          or sendkernel_divergences_total > 0 unless sendkernel_divergences_total == sendkernel_divergences_total offset 1h
        labels: { severity: critical }
        annotations:
          summary: "The root of {{ $labels.instance }} differed from the majority's."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#diverged

      - alert: OutOfCluster
        expr: sendkernel_out_of_cluster == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} differed again after a rebuild, and stays out."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#outofcluster

      - alert: MemberDown
        expr: max by (job, member) (sendkernel_member_reachable) == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.member }} is not answering the leader."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#memberdown

      - alert: MemberNotScraped
        expr: max by (job, member) (sendkernel_member_reachable) == 1 unless on (job, member) sendkernel_node_info
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.member }} is running, but Prometheus does not scrape it."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#membernotscraped

      - alert: ReplicaBehind
        expr: sendkernel_applied_index < on (job) group_left () max by (job) (sendkernel_applied_index offset 1m)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is more than a minute behind."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#replicabehind

      - alert: FrequentElections
        expr: max by (job) (increase(sendkernel_leader_changes_total[15m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "The leader of {{ $labels.job }} has changed more than ten times in 15 minutes."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#frequentelections

      - alert: DiskLow
        expr: sendkernel_disk_free_bytes < 2 * sendkernel_disk_reserve_bytes
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has only {{ $value | humanize1024 }}B free."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#disklow

      - alert: DiskFilling
        # Less than an hour's history predicts nothing.
        expr: |
          predict_linear(sendkernel_disk_free_bytes[6h], 24 * 3600) < sendkernel_disk_reserve_bytes
          and sendkernel_disk_free_bytes offset 1h
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "At this rate {{ $labels.instance }} reaches its disk reserve within a day."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#diskfilling

      - alert: SlowDisk
        expr: histogram_quantile(0.99, rate(sendkernel_log_sync_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One in a hundred syncs on {{ $labels.instance }} takes {{ $value | humanizeDuration }} or more."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#slowdisk

      - alert: ClockSkew
        expr: max by (job, member) (abs(sendkernel_member_clock_skew_seconds)) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clocks of {{ $labels.member }} and the leader are {{ $value | humanizeDuration }} apart."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#clockskew

      - alert: Overloaded
        expr: |
          sum by (job) (rate(sendkernel_refusals_total{reason="overloaded"}[1m])) > 0
          or sum by (job) (rate(sendkernel_calls_total{code="ResourceExhausted"}[1m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }} has been shedding load for five minutes."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#overloaded

      - alert: RouteBehind
        expr: |
          sendkernel_route_lag_seconds * on (job, instance, route) group_left (cause) sendkernel_route_last_error_timestamp_seconds ^ 0 > 300
          or on (job, instance, route) sendkernel_route_lag_seconds > 300
        labels: { severity: warning }
        annotations:
          summary: "The route {{ $labels.route }} is {{ $value | humanizeDuration }} behind. Its last error: {{ or $labels.cause `none` }}."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#routebehind

      - alert: AbortUnheard
        expr: increase(sendkernel_route_unheard_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A sender on the route {{ $labels.route }} aborted when told that its message had. It may owe a refund."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#abortunheard

      - alert: StateDamaged
        expr: increase(sendkernel_rebuilds_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} found its state damaged and set it aside."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#statedamaged

      - alert: LogDamaged
        expr: sendkernel_log_damaged == 1 or sendkernel_log_repairs_total > 0 unless sendkernel_log_repairs_total == sendkernel_log_repairs_total offset 1h
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} found an entry of its log damaged."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#logdamaged

      - alert: StrayPeer
        expr: rate(sendkernel_refused_peer_calls_total[2m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps getting calls meant for another cluster, epoch or node."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#straypeer

      - alert: CertificateExpiring
        expr: sendkernel_certificate_expiry_timestamp_seconds - time() < 30 * 24 * 3600
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires in {{ $value | humanizeDuration }}."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#certificateexpiring

      - alert: CredentialsNotReloaded
        expr: sendkernel_credentials_reload_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use the credentials in its directory, and would not start again."
          runbook_url: https://github.com/sendkernel/sendkernel/blob/main/docs/runbook.md#credentialsnotreloaded
