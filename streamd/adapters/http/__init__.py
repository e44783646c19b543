"""The read-only HTTP side: metrics, health and the JSON API."""
