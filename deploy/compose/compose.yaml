# Two replicas on one PostgreSQL, behind a proxy with TLS.
# It needs .env, pointd.toml and tls/ in this folder: docs/deploy/deploying.md says how to make them.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 65536
  logging:
    driver: local  # which rotates its files

x-replica: &replica
  <<: *service
  build: ../..
  environment:
    POINTD_SERVER__PORT: "8400"
    POINTD_SERVER__DRAIN_S: "10"
    # A replica publishes no port, so the only client that it has is the proxy.
    POINTD_SERVER__TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    POINTD_STORAGE__URL: postgresql://pointd@database/pointd
    # Outside the URL, a password needs no escaping.
    PGPASSWORD: ${DATABASE_PASSWORD:?put DATABASE_PASSWORD in .env}
  volumes:
    - { type: bind, source: ./pointd.toml, target: /var/lib/pointd/pointd.toml, read_only: true }
  networks: [replicas, storage]
  depends_on:
    database: { condition: service_healthy }
  init: true
  # Keep this 20 s above the drain, so that weather which is still waiting can be stored.
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  # The health check is the image's.

services:
  pointd-a: *replica
  pointd-b: *replica

  database:
    <<: *service
    image: postgres:17
    environment:
      POSTGRES_USER: pointd
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?put DATABASE_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    networks: [storage]
    stop_grace_period: 1m
    healthcheck:
      # Over TCP, since the server that first sets up the data listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=pointd]
      interval: 5s
      timeout: 5s
      start_period: 1m

  proxy:
    <<: *service
    # Up to 2.11.1, Caddy loses the body of a POST that it tries on a second replica.
    image: caddy:2.11-alpine
    ports:
      - "${HTTPS_PORT:-443}:8443"
      # For weather devices that have no TLS. Give an address that only their network can reach.
      # - "192.0.2.10:80:8080"
    volumes:
      - { type: bind, source: ./Caddyfile, target: /etc/caddy/Caddyfile, read_only: true }
      - { type: bind, source: ./tls, target: /etc/caddy/tls, read_only: true }
    networks: [outside, replicas]
    depends_on: [pointd-a, pointd-b]
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/config, /data]
    cap_drop: [ALL]
    # The image's program does not start without the first. The second reads a key that belongs to you.
    cap_add: [NET_BIND_SERVICE, DAC_OVERRIDE]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/readyz"]
      interval: 10s
      timeout: 10s
      start_period: 2m

networks:
  outside: {}
  replicas: { internal: true }
  storage: { internal: true }

volumes:
  database: {}
