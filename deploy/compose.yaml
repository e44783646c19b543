# GRAFANA_PASSWORD=... docker compose --file deploy/compose.yaml up --build
# Every port is published on loopback only.
name: streamd

x-streamd: &streamd
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  depends_on: [mosquitto]

services:
  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  streamd:
    <<: *streamd
    ports: ["127.0.0.1:9877:9877"]
    volumes:
      - ./compose:/etc/streamd:ro   # the folder, so that a file saved by renaming is reloaded too
      - state:/var/lib/streamd
      - kernels:/var/cache/streamd  # starts as the image's copy; numba uses only a cache that it can write

  # Simulated meters. Remove this service when real ones publish.
  feed:
    <<: *streamd
    command: [simulate, /etc/streamd/streamd.yaml]
    healthcheck: {disable: true}
    volumes:
      - ./compose:/etc/streamd:ro

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:13.2.3
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for the Grafana user admin}
      GF_PLUGINS_PREINSTALL_DISABLED: "true"    # it needs none, and may have no internet
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes: {mosquitto: {}, state: {}, kernels: {}, prometheus: {}, grafana: {}}
