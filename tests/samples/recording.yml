# DNS answers recorded by matchd. Serve them with: matchd --replay-file FILE
rules:
  - name: "gone.example."
    details:
      A:
        rcode: NXDOMAIN
        authority:
          - "example. 5 IN SOA ns.example. ops.example. 1 2 3 4 5"
  - name: "www.example."
    records:
      A:
        - "www.example. 60 IN CNAME web.example."
        - "web.example. 60 IN A 192.0.2.1"
      TXT: []
