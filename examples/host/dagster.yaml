telemetry:
  enabled: false

# A quarter reads the quarters published before it, so queued runs go one at a time.
concurrency:
  runs:
    max_concurrent_runs: 1
