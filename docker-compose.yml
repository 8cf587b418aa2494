# `docker compose up` serves on http://127.0.0.1:8000. See docs/deployment.md.
name: dynnorm

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-server: &server
  <<: *confined
  build:
    context: .
    dockerfile: service/Dockerfile
  environment: &environment
    DYNNORM_LOG_FORMAT: json
    DYNNORM_SHUTDOWN_TIMEOUT: "20"
  tmpfs: ["/tmp:mode=1777"]
  stop_grace_period: 30s

services:
  # Give these no cameras' file: each would pull every camera.
  replica:
    <<: *server
    # Keys are optional only on loopback: with PUBLISH_ON, the flag overrides the variable below.
    command: serve ${PUBLISH_ON:+--no-allow-anonymous}
    environment:
      <<: *environment
      DYNNORM_ALLOW_ANONYMOUS: "true"
      DYNNORM_API_KEYS: ${DYNNORM_API_KEYS:-}
      DYNNORM_ALLOWED_ORIGINS: ${DYNNORM_ALLOWED_ORIGINS:-}
    deploy:
      replicas: ${REPLICAS:-2}

  # One server, on a port of its own and not behind HAProxy.
  cameras:
    <<: *server
    profiles: [cameras]
    # Always with a key: before version 28, Docker lets the local network reach a port that is published on loopback.
    command: serve --config /data/cameras.yaml --no-allow-anonymous
    # The key, and the variables that the file names. A variable under `environment` would blank these.
    env_file:
      - deploy/from-shell.env
      - path: deploy/cameras.env
        required: false
    ports: ["${PUBLISH_ON:-127.0.0.1}:${CAMERAS_PORT:-8001}:8000"]
    volumes:
      - type: bind
        source: ${CAMERAS_FILE:-./samples/cameras.yaml}
        target: /data/cameras.yaml
        bind:
          create_host_path: false
      - recordings:/data/recordings
      # The clip that the example file names.
      - ./service/dynnorm_service/studio/static/sample:/service/dynnorm_service/studio/static/sample:ro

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
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

volumes:
  prometheus:
  recordings:
