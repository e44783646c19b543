# The usual keys, with their defaults unless the comment says otherwise. A series needs only `topic`, or `parts`.
# Relative paths start at this file's folder. Saving the file reloads it; mqtt, http and state_dir need a restart.
# configs/sources/ has an example for each kind of telemetry.

mqtt:
  host: 127.0.0.1
  port: 1883
  client_id: streamd            # the session in which the broker keeps readings while we are away
  prefix: streamd               # forecasts go to PREFIX/SERIES/forecast
  version: "3.1.1"              # or 5
  transport: tcp                # or websockets
  websocket_path: /mqtt
  keepalive: 30s
  # username: streamd
  # password_file: password.txt # or password_env: STREAMD_PASSWORD
  # tls:                        # or `tls: true`, to trust the system's authorities
  #   ca: ca.pem
  #   certificate: client.pem
  #   key: client.key

http:
  host: 127.0.0.1
  port: 9877
  # token_file: token.txt       # or token_env: STREAMD_TOKEN
  # tls: {certificate: server.pem, key: server.key}

state_dir: state
log_level: info                 # debug, info, warning or error

retention:                      # intervals are kept for good
  readings: 35d
  forecasts: 14d
  weather: 730d                 # issues of weather forecasts and of opinions

limits:                         # what passes a limit is refused and counted
  payload_bytes: 4194304
  nesting: 32
  batch: 50000                  # records in one message
  series: 10000
  aliases: 200000               # Sparkplug metrics remembered from births
  queue_messages: 10000         # beyond these two, the broker has to wait
  queue_bytes: 67108864

metrics:
  # leads: [1h, 6h, 24h]        # by default every lead, or as many as fit
  accuracy_samples: 50000

defaults:                       # any key of a series
  timezone: Australia/Melbourne # default: UTC
  holidays: AU-VIC              # default: none
  step: 1h                      # any divisor of a day from 5m to 1h
  horizon: 24h                  # up to 7d

series:
  north:
    topic: grid/north
    format: native              # or number, json, influx, sparkplug
    stamp: start                # default: instant, a spot value; start and end cover an interval
    interval: 30m               # what such a reading covers; default: the step
    unit: MW                    # passed on in each forecast; default: none
    # history: north.csv        # learned from at the first start; or a list, or {files: ..., load_column: ...}
    weather_topic: weather/north  # default: none, and streamd estimates the temperature itself
    inputs: [humidity]          # further inputs in the readings and the weather feed; default: none
    location: {latitude: -37.8, longitude: 145.0}  # for solar generation; default: none
    opinions:                   # outside forecasts; default: none
      operator: {topic: tso/north}
    # formerly: feeder-7        # takes over what is stored under that name
    # clock_offset: 1h          # for a meter whose clock is an hour slow
    special_days:               # past and future; default: none
      shutdown: [2026-12-27..2027-01-08, 2027-12-27..2028-01-07]
      show_day: [2027-09-23]
    grace: 1m                   # a reading stamped this long after an interval's end closes it
    backfill: 30d               # how far back a late reading may repair history
    stale_after: 2h             # default: two steps
    capacity: 9000              # each forecast gets the chance of passing it; default: none
    horizon: 48h
    schedule: {gate: "11:00"}   # freeze tomorrow's forecast at this local time; default: none
    peak_regression: full       # or plain, transformed
    accuracy_window: 14d
    break_detection: true
    event_detection: true       # notice outages and switching
    events:                     # what is known, past or future; default: none
      - {from: 2027-01-11T06:00, to: 2027-01-14T18:00, factor: 0.1, note: works shut}
      - {from: 2027-02-01, add: 1200}                                 # no end: a new customer
      - {from: 2027-02-08, to: 2027-02-09, load: 400}                 # the load will be this
      - {from: 2027-04-02T09:00, to: 2027-04-02T13:00, kind: outage}  # a transfer has `share` and `onto`
    checks:
      load_range: [0, 20000]    # default: no bounds
      temperature_range: [-70, 60]
      sentinels: [-9999]        # default: this and several more
      screen: true              # set aside spikes and stuck or dead meters, and follow a change of unit
    models: [additive, hammerstein, arima, naive]

  workshop:
    topic: site/workshop
    step: 15m
    models:                     # a mapping gives each model its settings
      additive:
      hammerstein: {estimator: kalman, degree: 3, leads: [1h, 6h, 18h]}
      arima: {order: [2, 1, 0], daily: [0, 1, 2], weekly: [1, 0, 1], half_life: 58d}
      smoothing:                # any name, with `model` to say what it is
        model: river
        use: river.time_series.HoltWinters
        params: {alpha: 0.1, gamma: 0.2, seasonality: 672, beta: 0.000001}

  feeder:
    topic: rural/+/load         # makes feeder-1, feeder-2 and so on

  substation:
    parts: ["feeder-*"]         # their forecasts add up to this one; with no topic, its load is their sum
    wait_for_parts: 30s
