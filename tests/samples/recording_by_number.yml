# DNS answers recorded by matchd. Serve them with: matchd --replay-file FILE
rules:
  - name: "old.example."
    records:
      TYPE45:
        - "old.example. 60 IN TYPE45 \\# 6 0a0002010203"
      TYPE66:
        - "old.example. 60 IN TYPE66 \\# 1 00"
      SVCB:
        - "old.example. 60 IN SVCB 1 . key9=\"a\""
      TYPE261:
        - "old.example. 60 IN TYPE261 \\# 2 0161"
