# Alerts for varved, scraped as the job "varve".
groups:
  - name: varve
    rules:
      - alert: VarveDown
        expr: up{job="varve"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: varved does not answer, or refuses the scrape's token.
      - alert: VarveNotReady
        expr: varve_server_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: varved is still loading its index, or cannot finish stopping.
      - alert: VarveRestarting
        expr: resets(varve_server_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: varved has started three times in half an hour.
      - alert: VarveDriveFailed
        expr: varve_engine_failed_drives > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A drive is out of use, and its share of requests goes to the origin.
      - alert: VarveChecksumFailures
        expr: increase(varve_engine_checksum_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Stored records are damaged. Clients saw misses; check the drive.
      - alert: VarveDiskErrors
        expr: increase(varve_engine_io_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Reads or writes of the store fail.
      - alert: VarveCheckpointBehind
        expr: varve_engine_checkpoint_age_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Changes are not becoming durable, so a crash would leave the cache colder.
      - alert: VarveAdmissionsDropped
        expr: |
          rate(varve_engine_dropped_admissions_total[5m]) > 1
          and rate(varve_engine_dropped_admissions_total[5m])
            > 0.1 * rate(varve_engine_admissions_total[5m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Flash cannot keep up, so new objects are not being stored.
      - alert: VarveFlashWear
        expr: |
          (rate(varve_engine_flash_write_bytes_total[6h])
            + rate(varve_engine_checkpoint_write_bytes_total[6h]))
          * 86400 / varve_engine_capacity_bytes > 3
          and varve_server_uptime_seconds > 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than three times the cache's size is written a day; see --write_budget.
      - alert: VarveOriginFailing
        expr: |
          (rate(varve_origin_errors_total[5m]) + rate(varve_origin_responses_5xx_total[5m]))
          / rate(varve_origin_requests_total[5m]) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of requests to the origin fail or get a 5xx.
      - alert: VarveServerErrors
        expr: |
          sum without (class) (rate(varve_http_responses_total{class="5xx"}[5m]))
          / sum without (class) (rate(varve_http_responses_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of responses to clients are 5xx.
      - alert: VarveHitsSlow
        expr: |
          sum without (outcome, le) (rate(varve_http_first_byte_seconds_bucket{outcome="hit",le="0.05"}[5m]))
          / sum without (outcome) (rate(varve_http_first_byte_seconds_count{outcome="hit"}[5m])) < 0.99
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of hits wait more than 50 ms for their first byte.
      - alert: VarveRefusingConnections
        expr: increase(varve_http_refused_connections_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Clients are turned away at --max_connections.
      - alert: VarveCredentialsFailing
        expr: increase(varve_s3_credential_failures_total[5m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The credentials for the origin cannot be renewed.
      - alert: VarveReloadFailed
        expr: increase(varve_server_failed_reloads_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A SIGHUP left an old certificate, key file or access log in force.
      - alert: VarveAccessLogDropping
        expr: increase(varve_access_log_dropped_lines_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The access log is losing lines.
      - alert: VarvePeerBehind
        expr: varve_peers_down_peers > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A peer is not taking invalidations, and may serve stale objects.
