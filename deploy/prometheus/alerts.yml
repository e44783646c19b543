# Tested by `promtool test rules alerts.test.yml`. Put the address of your copy of the docs before each runbook_url.
groups:
  - name: streamd-daemon
    rules:
      - alert: StreamdDown
        expr: up{job="streamd"} == 0 or absent(up{job="streamd"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: streamd does not answer, so no forecasts are being made.
          runbook_url: docs/runbook.md#streamddown

      - alert: StreamdBrokerLost
        expr: streamd_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: streamd is not connected to its broker.
          runbook_url: docs/runbook.md#streamdbrokerlost

      - alert: StreamdOutputTooLarge
        expr: streamd_outputs_withheld > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: streamd withholds outputs that are too large for its broker.
          runbook_url: docs/runbook.md#streamdoutputtoolarge

      - alert: StreamdStorageFailing
        # The counter catches writes that fail on and off, between scrapes.
        expr: streamd_storage_healthy == 0 or increase(streamd_storage_errors_total[10m]) > 3
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: streamd cannot write to its database.
          runbook_url: docs/runbook.md#streamdstoragefailing

      - alert: StreamdReloadRefused
        expr: streamd_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The config file was refused, and the next restart would fail.
          runbook_url: docs/runbook.md#streamdreloadrefused

      - alert: StreamdTaskFailing
        expr: streamd_task_success == 0 unless ignoring (task) streamd_storage_healthy == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The task {{ $labels.task }} of streamd's main loop keeps failing."
          runbook_url: docs/runbook.md#streamdtaskfailing

  - name: streamd-data
    rules:
      - alert: StreamdMeterSilent
        # A meter that was never heard has no forecast to go stale.
        expr: >-
          max without (status) (streamd_series_status{status="stale"}) == 1
          or max without (status) (streamd_series_status{status="warming_up"}) == 1
          and time() - streamd_last_reading_timestamp_seconds > 25 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No load is arriving for {{ $labels.series }}."
          runbook_url: docs/runbook.md#streamdmetersilent

      - alert: StreamdMeterClock
        expr: streamd_meter_clock_wrong == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The readings of {{ $labels.series }} are stamped far from their arrival: its meter may need a clock_offset."
          runbook_url: docs/runbook.md#streamdmeterclock

      - alert: StreamdMeterStuck
        # Longer than the longest step, so that one odd interval stays quiet.
        expr: streamd_meter_fault{fault=~"stuck|dead|out_of_scale"} == 1
        for: 90m
        labels: {severity: warning}
        annotations:
          summary: "The meter of {{ $labels.series }} is not believed: {{ $labels.fault }}."
          runbook_url: docs/runbook.md#streamdmeterstuck

      - alert: StreamdReadingsRefused
        expr: >-
          sum without (result) (increase(streamd_readings_total{result!~"accepted|duplicate|late"}[2h]))
          / sum without (result) (increase(streamd_readings_total[2h])) > 0.25
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Over a quarter of the readings of {{ $labels.series }} are refused."
          runbook_url: docs/runbook.md#streamdreadingsrefused

      - alert: StreamdWeatherLate
        expr: time() - streamd_weather_issued_timestamp_seconds > 12 * 3600 or streamd_weather_coverage_ratio < 0.5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has no weather forecast from the last 12 hours that covers half its horizon."
          runbook_url: docs/runbook.md#streamdweatherlate

  - name: streamd-forecasts
    rules:
      - alert: StreamdSeriesFailing
        expr: increase(streamd_series_errors_total[15m]) > 2
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The models of {{ $labels.series }} keep failing."
          runbook_url: docs/runbook.md#streamdseriesfailing

      - alert: StreamdWorseThanNaive
        expr: >-
          avg without (lead) (streamd_published_skill_ratio) < -0.05
          unless ignoring (status) streamd_series_status{status="warming_up"} == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "The forecast of {{ $labels.series }} is worse than the naive one."
          runbook_url: docs/runbook.md#streamdworsethannaive

      - alert: StreamdBandsTooNarrow
        expr: >-
          avg without (lead) (streamd_published_coverage_ratio) < 0.75
          unless ignoring (status) streamd_series_status{status="warming_up"} == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "The 90% band of {{ $labels.series }} holds only {{ $value | humanizePercentage }} of the loads."
          runbook_url: docs/runbook.md#streamdbandstoonarrow

      - alert: StreamdEventDetected
        # A surprise that comes to nothing stays quiet.
        expr: streamd_events_in_force{source="detected", kind!="surprise"} > 0
        labels: {severity: warning}
        annotations:
          summary: "Nobody has declared the {{ $labels.kind }} that {{ $labels.series }} shows."
          runbook_url: docs/runbook.md#streamdeventdetected

      - alert: StreamdMeterDisagrees
        expr: streamd_tree_meter_disagrees == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The meter of {{ $labels.series }} disagrees with the sum of its parts."
          runbook_url: docs/runbook.md#streamdmeterdisagrees

      - alert: StreamdOpinionUnusable
        expr: streamd_opinion_usable == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "The opinion {{ $labels.opinion }} of {{ $labels.series }} is silent, absurd or poor."
          runbook_url: docs/runbook.md#streamdopinionunusable

      - alert: StreamdEventRefused
        expr: increase(streamd_event_messages_total{result="refused"}[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An event that was sent for {{ $labels.series }} is wrong, and is not in the forecast."
          runbook_url: docs/runbook.md#streamdeventrefused

      - alert: StreamdCapacityAtRisk
        expr: >-
          streamd_capacity_exceedance_probability > 0.2
          unless ignoring (status) streamd_series_status{status="warming_up"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.series }} may pass its capacity: the chance is {{ $value | humanizePercentage }}."
          runbook_url: docs/runbook.md#streamdcapacityatrisk
