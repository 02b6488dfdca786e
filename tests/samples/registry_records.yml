ttl: 60
records:
  "*.shop.test": &wide { a: 10.0.0.2 }
  "*.store.test": *wide
  www.shop.test: { a: 10.0.0.1, mx: [mail.shop.test] }
  ruled.shop.test: { a: 10.0.0.4 }
rules:
  - { match: ruled.shop.test, respond: 10.0.0.3, transport: udp }
