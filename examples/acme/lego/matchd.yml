# The zone has no SOA and no NS. matchd gives it both, and lego finds its server by them.
keys:
  - { name: acme, secret: "bWFrZSB5b3VyIG93biBzZWNyZXQ=" }
rules:
  - zone: app.test
    text: "ca A 127.0.0.1"
    allow_update: acme
