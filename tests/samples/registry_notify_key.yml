keys:
  - { name: xfr, secret: "bWFrZSB5b3VyIG93biBzZWNyZXQ=" }
rules:
  - zone: app.test
    text: www A 10.0.0.1
    notify: [127.0.0.1:15354, { ip: 127.0.0.1, port: 15355, key: xfr }]
    dnssec: { algorithm: RSASHA512 }
