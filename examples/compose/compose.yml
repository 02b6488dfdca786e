# docker compose -f examples/compose/compose.yml run --rm app
services:
  dns:
    build: ../..
    volumes:
      - ./rules:/etc/matchd:ro
    # The image runs as a user other than root, and containers ask port 53 only.
    sysctls:
      net.ipv4.ip_unprivileged_port_start: "53"
    healthcheck:
      test: [CMD, matchd, query, app.test, --server, "127.0.0.1:53"]
      interval: 2s
    networks:
      default:
        ipv4_address: 172.30.53.53

  app:
    image: alpine
    command: nslookup api.app.test
    dns: 172.30.53.53
    depends_on:
      dns:
        condition: service_healthy

networks:
  default:
    ipam:
      config:
        - subnet: 172.30.53.0/24
