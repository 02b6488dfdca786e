version: 1
rules:
  - { match: "*.app.test", respond: 127.0.0.1, ports: { 80: 5173, 443: 8443 } }
records:
  cache.shop.test:
    a: 127.0.0.1
    ports:
      6379: 16379
