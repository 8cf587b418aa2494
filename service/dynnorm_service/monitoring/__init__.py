"""What the server tells its operator: Prometheus metrics and the log."""
