# promtool test rules varve.rules.test.yml
# Each alert fires for the instance "sick", and not for "well".
rule_files: [varve.rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="sick",job="varve"}', values: 0x40}
      - {series: 'up{instance="well",job="varve"}', values: 1x28 0 1x10}
    alert_rule_test:
      - alertname: VarveDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, job: varve, severity: critical}
            exp_annotations:
              summary: varved does not answer, or refuses the scrape's token.
  - interval: 1m
    input_series:
      - {series: 'varve_server_ready{instance="sick"}', values: 0x40}
      - {series: 'varve_server_ready{instance="well"}', values: 1x24 0x15}
    alert_rule_test:
      - alertname: VarveNotReady
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: varved is still loading its index, or cannot finish stopping.
  - interval: 1m
    input_series:
      - {series: 'varve_server_uptime_seconds{instance="sick"}', values: 0+60x9 0+60x6 0+60x6 0+60x16}
      - {series: 'varve_server_uptime_seconds{instance="well"}', values: 0+60x9 0+60x30}
    alert_rule_test:
      - alertname: VarveRestarting
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: varved has started three times in half an hour.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_failed_drives{instance="sick"}', values: 1x40}
      - {series: 'varve_engine_failed_drives{instance="well"}', values: 0x40}
    alert_rule_test:
      - alertname: VarveDriveFailed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: A drive is out of use, and its share of requests goes to the origin.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_checksum_failures_total{instance="sick"}', values: 0x20 1x20}
      - {series: 'varve_engine_checksum_failures_total{instance="well"}', values: 5x40}
    alert_rule_test:
      - alertname: VarveChecksumFailures
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Stored records are damaged. Clients saw misses; check the drive.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_io_errors_total{instance="sick"}', values: 0+1x40}
      - {series: 'varve_engine_io_errors_total{instance="well"}', values: 0 3x40}
    alert_rule_test:
      - alertname: VarveDiskErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Reads or writes of the store fail.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_checkpoint_age_seconds{instance="sick"}', values: 0+60x40}
      - {series: 'varve_engine_checkpoint_age_seconds{instance="well"}', values: 0.5x40}
    alert_rule_test:
      - alertname: VarveCheckpointBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Changes are not becoming durable, so a crash would leave the cache colder.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_dropped_admissions_total{instance="sick"}', values: 0+1200x40}
      - {series: 'varve_engine_admissions_total{instance="sick"}', values: 0+6000x40}
      - {series: 'varve_engine_dropped_admissions_total{instance="well"}', values: 0+120x40}
      - {series: 'varve_engine_admissions_total{instance="well"}', values: 0+6000x40}
    alert_rule_test:
      - alertname: VarveAdmissionsDropped
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Flash cannot keep up, so new objects are not being stored.
  - interval: 1m
    input_series:
      - {series: 'varve_engine_flash_write_bytes_total{instance="sick"}', values: 0+100000x40}
      - {series: 'varve_engine_checkpoint_write_bytes_total{instance="sick"}', values: 0+10x40}
      - {series: 'varve_engine_capacity_bytes{instance="sick"}', values: 1000000x40}
      - {series: 'varve_server_uptime_seconds{instance="sick"}', values: 90000+60x40}
      - {series: 'varve_engine_flash_write_bytes_total{instance="well"}', values: 0+100000x40}
      - {series: 'varve_engine_checkpoint_write_bytes_total{instance="well"}', values: 0+10x40}
      - {series: 'varve_engine_capacity_bytes{instance="well"}', values: 1000000x40}
      - {series: 'varve_server_uptime_seconds{instance="well"}', values: 0+60x40}
    alert_rule_test:
      - alertname: VarveFlashWear
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: More than three times the cache's size is written a day; see --write_budget.
  - interval: 1m
    input_series:
      - {series: 'varve_origin_errors_total{instance="sick"}', values: 0+3x40}
      - {series: 'varve_origin_responses_5xx_total{instance="sick"}', values: 0+3x40}
      - {series: 'varve_origin_requests_total{instance="sick"}', values: 0+100x40}
      - {series: 'varve_origin_errors_total{instance="well"}', values: 0x40}
      - {series: 'varve_origin_responses_5xx_total{instance="well"}', values: 0x40}
      - {series: 'varve_origin_requests_total{instance="well"}', values: 0x40}
    alert_rule_test:
      - alertname: VarveOriginFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Over 5% of requests to the origin fail or get a 5xx.
  - interval: 1m
    input_series:
      - {series: 'varve_http_responses_total{class="5xx",instance="sick"}', values: 0+20x40}
      - {series: 'varve_http_responses_total{class="2xx",instance="sick"}', values: 0+980x40}
      - {series: 'varve_http_responses_total{class="5xx",instance="well"}', values: 0+5x40}
      - {series: 'varve_http_responses_total{class="2xx",instance="well"}', values: 0+995x40}
    alert_rule_test:
      - alertname: VarveServerErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Over 1% of responses to clients are 5xx.
  - interval: 1m
    input_series:
      - {series: 'varve_http_first_byte_seconds_bucket{outcome="hit",le="0.05",instance="sick"}', values: 0+900x40}
      - {series: 'varve_http_first_byte_seconds_count{outcome="hit",instance="sick"}', values: 0+1000x40}
      - {series: 'varve_http_first_byte_seconds_bucket{outcome="hit",le="0.05",instance="well"}', values: 0+995x40}
      - {series: 'varve_http_first_byte_seconds_count{outcome="hit",instance="well"}', values: 0+1000x40}
    alert_rule_test:
      - alertname: VarveHitsSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Over 1% of hits wait more than 50 ms for their first byte.
  - interval: 1m
    input_series:
      - {series: 'varve_http_refused_connections_total{instance="sick"}', values: 0+1x40}
      - {series: 'varve_http_refused_connections_total{instance="well"}', values: 0x40}
    alert_rule_test:
      - alertname: VarveRefusingConnections
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Clients are turned away at --max_connections.
  - interval: 1m
    input_series:
      - {series: 'varve_s3_credential_failures_total{instance="sick"}', values: 0+1x40}
      - {series: 'varve_s3_credential_failures_total{instance="well"}', values: 1x40}
    alert_rule_test:
      - alertname: VarveCredentialsFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: The credentials for the origin cannot be renewed.
  - interval: 1m
    input_series:
      - {series: 'varve_server_failed_reloads_total{instance="sick"}', values: 0x20 1x20}
      - {series: 'varve_server_failed_reloads_total{instance="well"}', values: 0x40}
    alert_rule_test:
      - alertname: VarveReloadFailed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A SIGHUP left an old certificate, key file or access log in force.
  - interval: 1m
    input_series:
      - {series: 'varve_access_log_dropped_lines_total{instance="sick"}', values: 0+9x40}
      - {series: 'varve_access_log_dropped_lines_total{instance="well"}', values: 0x40}
    alert_rule_test:
      - alertname: VarveAccessLogDropping
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: The access log is losing lines.
  - interval: 1m
    input_series:
      - {series: 'varve_peers_down_peers{instance="sick"}', values: 0x20 1x20}
      - {series: 'varve_peers_down_peers{instance="well"}', values: 0x28 1x12}
    alert_rule_test:
      - alertname: VarvePeerBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A peer is not taking invalidations, and may serve stale objects.
