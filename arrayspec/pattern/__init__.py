"""Far-field patterns and the figures measured on them. The notation is that of docs/metrics.md."""
