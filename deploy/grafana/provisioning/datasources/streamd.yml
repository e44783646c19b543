apiVersion: 1
datasources:
  - name: Prometheus
    uid: streamd-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData: {timeInterval: 30s}   # the scrape interval
  # With shards, put one for each in its place, named "streamd shard 0" and so on, each with a uid of its own.
  - name: streamd
    uid: streamd-api
    type: prometheus
    access: proxy
    url: http://streamd:9877/prometheus
    jsonData:
      prometheusType: Prometheus
      prometheusVersion: 2.42.0
      manageAlerts: false
      disableRecordingRules: true
      # httpHeaderName1: Authorization
    # secureJsonData: {httpHeaderValue1: Bearer $STREAMD_TOKEN}
