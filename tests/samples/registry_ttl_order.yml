version: 1
ttl: 5m
rules:
  - { match: pool.test, respond: [10.0.0.1, 10.0.0.2], order: rotate }
