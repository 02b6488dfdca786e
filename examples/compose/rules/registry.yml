rules:
  - match: "*.app.test"
    respond: 172.30.53.10
