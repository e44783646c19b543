# promtool test rules alerts.test.yml. An entry with no exp_alerts must be quiet.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  # One missed scrape is not an outage.
  - interval: 1m
    input_series:
      - {series: 'up{job="streamd", instance="a"}', values: 1 0 1 1 1 0x5}
    alert_rule_test:
      - {alertname: StreamdDown, eval_time: 2m}
      - {alertname: StreamdDown, eval_time: 6m}
      - alertname: StreamdDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: streamd, instance: a}
            exp_annotations:
              summary: "streamd does not answer, so no forecasts are being made."
              runbook_url: docs/runbook.md#streamddown

  # The target has gone from discovery.
  - interval: 1m
    input_series:
      - {series: 'up{job="streamd", instance="a"}', values: 1 1 1 stale}
    alert_rule_test:
      - {alertname: StreamdDown, eval_time: 2m}
      - alertname: StreamdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: streamd}
            exp_annotations:
              summary: "streamd does not answer, so no forecasts are being made."
              runbook_url: docs/runbook.md#streamddown

  # A quick reconnect stays quiet.
  - interval: 1m
    input_series:
      - {series: 'streamd_mqtt_connected', values: 1 0 1 1 0x5}
    alert_rule_test:
      - {alertname: StreamdBrokerLost, eval_time: 1m}
      - {alertname: StreamdBrokerLost, eval_time: 3m}
      - alertname: StreamdBrokerLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "streamd is not connected to its broker."
              runbook_url: docs/runbook.md#streamdbrokerlost

  - interval: 1m
    input_series:
      - {series: 'streamd_outputs_withheld', values: 0 0 1x5}
    alert_rule_test:
      - {alertname: StreamdOutputTooLarge, eval_time: 1m}
      - alertname: StreamdOutputTooLarge
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "streamd withholds outputs that are too large for its broker."
              runbook_url: docs/runbook.md#streamdoutputtoolarge

  # Writes fail, and then work again.
  - interval: 1m
    input_series:
      - {series: 'streamd_storage_healthy', values: 1 1 0 0 0 1 1}
    alert_rule_test:
      - {alertname: StreamdStorageFailing, eval_time: 1m}
      - {alertname: StreamdStorageFailing, eval_time: 6m}
      - alertname: StreamdStorageFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "streamd cannot write to its database."
              runbook_url: docs/runbook.md#streamdstoragefailing

  # Writes fail only between scrapes.
  - interval: 1m
    input_series:
      - {series: 'streamd_storage_healthy', values: 1x20}
      - {series: 'streamd_storage_errors_total', values: 0x10 1+1x10}
    alert_rule_test:
      - {alertname: StreamdStorageFailing, eval_time: 12m}
      - alertname: StreamdStorageFailing
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "streamd cannot write to its database."
              runbook_url: docs/runbook.md#streamdstoragefailing

  # A typo that is soon mended stays quiet.
  - interval: 1m
    input_series:
      - {series: 'streamd_config_last_reload_successful', values: 1 0 0 1 0x10}
    alert_rule_test:
      - {alertname: StreamdReloadRefused, eval_time: 2m}
      - {alertname: StreamdReloadRefused, eval_time: 8m}
      - alertname: StreamdReloadRefused
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The config file was refused, and the next restart would fail."
              runbook_url: docs/runbook.md#streamdreloadrefused

  # One meter of two falls silent.
  - interval: 1m
    input_series:
      - {series: 'streamd_series_status{series="a", status="stale"}', values: 0x4 1x10}
      - {series: 'streamd_series_status{series="b", status="stale"}', values: 0x15}
    alert_rule_test:
      - {alertname: StreamdMeterSilent, eval_time: 4m}
      - {alertname: StreamdMeterSilent, eval_time: 8m}
      - alertname: StreamdMeterSilent
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "No load is arriving for a."
              runbook_url: docs/runbook.md#streamdmetersilent

  # Of two new series, one never hears its meter.
  - interval: 5m
    input_series:
      - {series: 'streamd_series_status{series="a", status="warming_up"}', values: 1x320}
      - {series: 'streamd_series_status{series="b", status="warming_up"}', values: 1x320}
      - {series: 'streamd_last_reading_timestamp_seconds{series="a"}', values: 0x320}
      - {series: 'streamd_last_reading_timestamp_seconds{series="b"}', values: 0+300x320}
    alert_rule_test:
      - {alertname: StreamdMeterSilent, eval_time: 24h}
      - alertname: StreamdMeterSilent
        eval_time: 26h
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "No load is arriving for a."
              runbook_url: docs/runbook.md#streamdmetersilent

  # A spike that lasts one interval stays quiet, and so does a gap.
  - interval: 1m
    input_series:
      - {series: 'streamd_meter_fault{series="a", fault="stuck"}', values: 1x120}
      - {series: 'streamd_meter_fault{series="b", fault="out_of_scale"}', values: 1x60 0x60}
      - {series: 'streamd_meter_fault{series="c", fault="missing"}', values: 1x120}
    alert_rule_test:
      - {alertname: StreamdMeterStuck, eval_time: 1h}
      - alertname: StreamdMeterStuck
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning, series: a, fault: stuck}
            exp_annotations:
              summary: "The meter of a is not believed: stuck."
              runbook_url: docs/runbook.md#streamdmeterstuck

  # Duplicates are not faults.
  - interval: 1m
    input_series:
      - {series: 'streamd_readings_total{series="a", result="accepted"}', values: 0+1x200}
      - {series: 'streamd_readings_total{series="a", result="invalid"}', values: 0+1x200}
      - {series: 'streamd_readings_total{series="b", result="accepted"}', values: 0+9x200}
      - {series: 'streamd_readings_total{series="b", result="invalid"}', values: 0+1x200}
      - {series: 'streamd_readings_total{series="b", result="duplicate"}', values: 0+9x200}
    alert_rule_test:
      - {alertname: StreamdReadingsRefused, eval_time: 1h}
      - alertname: StreamdReadingsRefused
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "Over a quarter of the readings of a are refused."
              runbook_url: docs/runbook.md#streamdreadingsrefused

  # One feed of two stops.
  - interval: 5m
    input_series:
      - {series: 'streamd_weather_issued_timestamp_seconds{series="a"}', values: 0x200}
      - {series: 'streamd_weather_issued_timestamp_seconds{series="b"}', values: 0+300x200}
    alert_rule_test:
      - {alertname: StreamdWeatherLate, eval_time: 12h}
      - alertname: StreamdWeatherLate
        eval_time: 14h
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "a has no weather forecast from the last 12 hours that covers half its horizon."
              runbook_url: docs/runbook.md#streamdweatherlate

  # Not for one bad lead, a bad member, or a series that is warming up.
  - interval: 5m
    input_series:
      - {series: 'streamd_published_skill_ratio{series="a", lead="24h"}', values: -0.2x90}
      - {series: 'streamd_published_skill_ratio{series="b", lead="1h"}', values: 0.6x90}
      - {series: 'streamd_published_skill_ratio{series="b", lead="24h"}', values: -0.2x90}
      - {series: 'streamd_published_skill_ratio{series="c", lead="24h"}', values: -0.2x90}
      - {series: 'streamd_series_status{series="a", status="warming_up"}', values: 0x90}
      - {series: 'streamd_series_status{series="c", status="warming_up"}', values: 1x90}
    alert_rule_test:
      - {alertname: StreamdWorseThanNaive, eval_time: 5h}
      - alertname: StreamdWorseThanNaive
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "The forecast of a is worse than the naive one."
              runbook_url: docs/runbook.md#streamdworsethannaive

  # Not for a little under 90%, or a series that is warming up.
  - interval: 5m
    input_series:
      - {series: 'streamd_published_coverage_ratio{series="a", lead="24h"}', values: 0.6x90}
      - {series: 'streamd_published_coverage_ratio{series="b", lead="24h"}', values: 0.85x90}
      - {series: 'streamd_published_coverage_ratio{series="c", lead="24h"}', values: 0.6x90}
      - {series: 'streamd_series_status{series="c", status="warming_up"}', values: 1x90}
    alert_rule_test:
      - {alertname: StreamdBandsTooNarrow, eval_time: 5h}
      - alertname: StreamdBandsTooNarrow
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, series: a}
            exp_annotations:
              summary: "The 90% band of a holds only 60% of the loads."
              runbook_url: docs/runbook.md#streamdbandstoonarrow

  # Not for a small chance, or a series that is warming up.
  - interval: 1m
    input_series:
      - {series: 'streamd_capacity_exceedance_probability{series="a"}', values: 0x4 0.4x10}
      - {series: 'streamd_capacity_exceedance_probability{series="b"}', values: 0.1x15}
      - {series: 'streamd_capacity_exceedance_probability{series="c"}', values: 0.5x15}
      - {series: 'streamd_series_status{series="c", status="warming_up"}', values: 1x15}
    alert_rule_test:
      - {alertname: StreamdCapacityAtRisk, eval_time: 4m}
      - alertname: StreamdCapacityAtRisk
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, series: a}
            exp_annotations:
              summary: "a may pass its capacity: the chance is 40%."
              runbook_url: docs/runbook.md#streamdcapacityatrisk

  # One error, which the rebuild mends, stays quiet.
  - interval: 1m
    input_series:
      - {series: 'streamd_series_errors_total{series="a"}', values: 0+1x20}
      - {series: 'streamd_series_errors_total{series="b"}', values: 0 0 1x18}
    alert_rule_test:
      - {alertname: StreamdSeriesFailing, eval_time: 4m}
      - alertname: StreamdSeriesFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, series: a}
            exp_annotations:
              summary: "The models of a keep failing."
              runbook_url: docs/runbook.md#streamdseriesfailing

  # A backfill lags for a moment, and a wrong clock for good.
  - interval: 1m
    input_series:
      - {series: 'streamd_meter_clock_wrong{series="north", meter="load"}', values: 1 1 0 1x20}
    alert_rule_test:
      - {alertname: StreamdMeterClock, eval_time: 16m}
      - alertname: StreamdMeterClock
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: warning, series: north, meter: load}
            exp_annotations:
              summary: "The readings of north are stamped far from their arrival: its meter may need a clock_offset."
              runbook_url: docs/runbook.md#streamdmeterclock

  - interval: 1m
    input_series:
      - {series: 'streamd_tree_meter_disagrees{series="substation"}', values: 0x4 1x15}
    alert_rule_test:
      - {alertname: StreamdMeterDisagrees, eval_time: 8m}
      - alertname: StreamdMeterDisagrees
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, series: substation}
            exp_annotations:
              summary: "The meter of substation disagrees with the sum of its parts."
              runbook_url: docs/runbook.md#streamdmeterdisagrees

  - interval: 1m
    input_series:
      - {series: 'streamd_opinion_usable{series="north", opinion="vendor"}', values: 1x9 0x150}
    alert_rule_test:
      - {alertname: StreamdOpinionUnusable, eval_time: 100m}
      - alertname: StreamdOpinionUnusable
        eval_time: 140m
        exp_alerts:
          - exp_labels: {severity: warning, series: north, opinion: vendor}
            exp_annotations:
              summary: "The opinion vendor of north is silent, absurd or poor."
              runbook_url: docs/runbook.md#streamdopinionunusable

  # A full disk has its own alert.
  - interval: 1m
    input_series:
      - {series: 'streamd_task_success{task="score"}', values: 0x30}
      - {series: 'streamd_storage_healthy', values: 0x14 1x15}
    alert_rule_test:
      - {alertname: StreamdTaskFailing, eval_time: 14m}
      - alertname: StreamdTaskFailing
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning, task: score}
            exp_annotations:
              summary: "The task score of streamd's main loop keeps failing."
              runbook_url: docs/runbook.md#streamdtaskfailing

  # A surprise turns out to be a shift, beside an event that was declared.
  - interval: 1m
    input_series:
      - {series: 'streamd_events_in_force{series="north", kind="surprise", source="detected"}', values: 1x4 0x5}
      - {series: 'streamd_events_in_force{series="north", kind="shift", source="detected"}', values: 0x4 1x5}
      - {series: 'streamd_events_in_force{series="south", kind="outage", source="declared"}', values: 1x10}
      - {series: 'streamd_event_messages_total{series="south", result="accepted"}', values: 0+1x10}
      - {series: 'streamd_event_messages_total{series="south", result="refused"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: StreamdEventDetected, eval_time: 4m}
      - {alertname: StreamdEventRefused, eval_time: 4m}
      - alertname: StreamdEventDetected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, series: north, kind: shift, source: detected}
            exp_annotations:
              summary: "Nobody has declared the shift that north shows."
              runbook_url: docs/runbook.md#streamdeventdetected
      - alertname: StreamdEventRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, series: south, result: refused}
            exp_annotations:
              summary: "An event that was sent for south is wrong, and is not in the forecast."
              runbook_url: docs/runbook.md#streamdeventrefused

  # The issues are new, but short.
  - interval: 1m
    input_series:
      - {series: 'streamd_weather_issued_timestamp_seconds{series="north"}', values: 0+60x70}
      - {series: 'streamd_weather_coverage_ratio{series="north"}', values: 0.25x70}
    alert_rule_test:
      - alertname: StreamdWeatherLate
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, series: north}
            exp_annotations:
              summary: "north has no weather forecast from the last 12 hours that covers half its horizon."
              runbook_url: docs/runbook.md#streamdweatherlate
