"""The curves in the form of Prometheus's query API, so that Grafana draws past and future with no plugin."""
