rules:
  - { match: geo.test, client_subnet: [198.51.100.0/24, "2001:db8::/32"], respond: 10.0.0.1 }
  - { match: geo.test, respond: 10.0.0.2 }
