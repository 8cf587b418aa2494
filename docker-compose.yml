# `docker compose up` serves on http://127.0.0.1:8000. See docs/deployment.md.
name: dynnorm

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  replica:
    <<: *confined
    build:
      context: .
      dockerfile: service/Dockerfile
    # Keys are optional only on loopback: with PUBLISH_ON, the flag overrides the variable below.
    command: serve ${PUBLISH_ON:+--no-allow-anonymous}
    environment:
      DYNNORM_ALLOW_ANONYMOUS: "true"
      DYNNORM_API_KEYS: ${DYNNORM_API_KEYS:-}
      DYNNORM_ALLOWED_ORIGINS: ${DYNNORM_ALLOWED_ORIGINS:-}
      DYNNORM_LOG_FORMAT: json
      DYNNORM_SHUTDOWN_TIMEOUT: "20"
    tmpfs: ["/tmp:mode=1777"]
    stop_grace_period: 30s
    deploy:
      replicas: ${REPLICAS:-2}

  haproxy:
    <<: *confined
    image: haproxy:2.6-alpine
    depends_on:
      replica:
        condition: service_healthy
    ports: ["${PUBLISH_ON:-127.0.0.1}:${PUBLISH_PORT:-8000}:8000"]
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - prometheus:/prometheus

volumes:
  prometheus:
