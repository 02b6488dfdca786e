# A signed zone that this machine may transfer and update, with one name that fails ahead of it.
rules:
  - match: node3.app.test
    fail: ServFail

  - zone: app.test
    file: app.zone
    allow_transfer: 127.0.0.0/8
    allow_update: 127.0.0.0/8
    dnssec: true
