dot_dir: "~/.matchd"
registry_file: registry.yml
listen:
  - [udp, 127.0.0.1, 15353]
  - protocol: tcp
    ip: "::1"
    port: 15353
  - "udp://127.0.0.2:15354"
resolver: [system, "tcp://127.0.0.1:5301"]
local_zones: [test]
allow_forward: [203.0.113.0/24]
resolv_conf: resolv.conf
admin: 127.0.0.1:8053
history: 500
seed: 7
verbose: true
log_format: json
