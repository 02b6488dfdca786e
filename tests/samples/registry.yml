version: 1
seed: 7
keys:
  - { name: sample-key, algorithm: hmac-sha256, secret: "b25seSBmb3IgdGhlIHNhbXBsZQ==" }
rules:
  - match: app.test
    resource_class: [A, AAAA]
    respond: [10.0.0.1, "fd00::1"]
  - match: app.test
    respond:
      - { resource_class: MX, preference: 10, host: mail.app.test, ttl: 60 }
      - { resource_class: CAA, data: '0 issue "ca.test"' }
  - match: app.test
    resource_class: ANY
    append_question: { resource_class: [A, MX], ttl: 5 }
  - match: /^(?<n>\d+)\.ip\.test$/
    respond: { ip: "10.0.0.{{n}}" }
  - match: "*.corp.test"
    passthrough: { resolver: [[udp, 127.0.0.1, 5301], "tcp://[::1]:5301", system], force: true }
  - match: flaky.test
    fail: ServFail
    times: 1
    chance: 1
    delay: 1ms
    transport: udp
    client: 127.0.0.0/8
  - match: lost.test
    fault: drop
  - zone: signed.test
    file: signed.zone
    allow_transfer: [sample-key]
    allow_update: [sample-key, 127.0.0.1]
    dnssec: { keys: [signed] }
  - name: replayed.test.
    records:
      A: ["replayed.test. 30 IN A 10.0.0.2"]
