# docs/operations.md says how to fill .env, create the first login and put TLS in front.
name: brandpacing

x-app: &app
  build: .
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    DATABASE_URL: postgresql://brandpacing@postgres:5432/brandpacing
    # Kept out of the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    CELERY_BROKER_URL: redis://redis:6379/0
    CELERY_SKIP_CHECKS: "1"  # the migration step has run them, and a restart should be quick
    BRANDPACING_SECRET_KEY: ${BRANDPACING_SECRET_KEY:?set BRANDPACING_SECRET_KEY in .env}
    BRANDPACING_BASE_URL: ${BRANDPACING_BASE_URL:-}
    BRANDPACING_ALLOWED_HOSTS: web,${BRANDPACING_ALLOWED_HOSTS:-}  # the bidder calls it `web`
    BRANDPACING_PROXY_COUNT: ${BRANDPACING_PROXY_COUNT:-}
    BRANDPACING_RETENTION_DAYS: ${BRANDPACING_RETENTION_DAYS:-}
    BRANDPACING_TICK_SECONDS: ${BRANDPACING_TICK_SECONDS:-}
    BRANDPACING_WEBHOOK_ALLOW_PRIVATE: ${BRANDPACING_WEBHOOK_ALLOW_PRIVATE:-}
    BRANDPACING_LOG_LEVEL: ${BRANDPACING_LOG_LEVEL:-}
    BRANDPACING_LOG_FORMAT: ${BRANDPACING_LOG_FORMAT:-json}
    WEB_CONCURRENCY:  # passed only if it is set, because gunicorn fails on an empty one
    EMAIL_URL: ${EMAIL_URL:-}
    DEFAULT_FROM_EMAIL: ${DEFAULT_FROM_EMAIL:-}
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-celery-health: &celery-health
  interval: 60s
  timeout: 30s
  start_period: 30s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=256MB, -c, max_connections=200, -c, jit=off]
    shm_size: 256mb
    environment:
      POSTGRES_USER: brandpacing
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      # Over TCP, because the image's first start runs a temporary server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, brandpacing]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --port, "6379", --appendonly, "yes"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s

  migrate:
    <<: *app
    restart: "no"
    command: [brandpacing, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *app
    command: [gunicorn, --config, "python:brandpacing.gunicorn", --bind, "0.0.0.0:8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 30s

  beat:
    <<: *app
    command: [celery, -A, brandpacing, --quiet, beat]
    healthcheck:
      <<: *celery-health
      test: [CMD-SHELL, "celery -A brandpacing inspect ping --timeout 5 --destination celerybeat@$$(uname -n)"]

  # Each container is one pacing process: docker compose up --detach --scale worker=4
  worker:
    <<: *app
    command: [celery, -A, brandpacing, --quiet, worker, --queues, pacing, --concurrency, "1", --hostname, pacing@%h, --without-mingle, --without-gossip]
    deploy: {replicas: 2}
    healthcheck:
      <<: *celery-health
      test: [CMD-SHELL, "celery -A brandpacing inspect ping --timeout 5 --destination pacing@$$(uname -n)"]

  housekeeping:
    <<: *app
    command: [celery, -A, brandpacing, --quiet, worker, --queues, housekeeping, --concurrency, "2", --hostname, housekeeping@%h, --without-mingle, --without-gossip]
    healthcheck:
      <<: *celery-health
      test: [CMD-SHELL, "celery -A brandpacing inspect ping --timeout 5 --destination housekeeping@$$(uname -n)"]

  simulations:
    <<: *app
    command: [celery, -A, brandpacing, --quiet, worker, --queues, simulations, --concurrency, "1", --hostname, simulations@%h, --without-mingle, --without-gossip]
    healthcheck:
      <<: *celery-health
      test: [CMD-SHELL, "celery -A brandpacing inspect ping --timeout 5 --destination simulations@$$(uname -n)"]

  # docker compose --profile bidder up --detach
  bidder:
    <<: *app
    profiles: [bidder]
    command: [brandpacing, bidder, --url, "${BRANDPACING_BASE_URL:-http://web:8000}", --host, 0.0.0.0, --port, "8100", --source, bidder-1]
    environment:
      BRANDPACING_KEY: ${BRANDPACING_BIDDER_KEY:-}
      BRANDPACING_BIDDER_TOKEN: ${BRANDPACING_BIDDER_TOKEN:-}
      BRANDPACING_BIDDER_NOTICE_URL: ${BRANDPACING_BIDDER_NOTICE_URL:-}
      # A proxy on the host comes from Docker's gateway, and only the host can reach the published port.
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1,172.16.0.0/12,192.168.0.0/16}
    ports: ["127.0.0.1:8100:8100"]
    volumes: ["bidder:/home/brandpacing"]  # its journal
    stop_grace_period: 45s  # for the notices of open offers
    depends_on:
      web: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8100/healthz')"]
      interval: 10s
      start_period: 30s

volumes:
  bidder:
  postgres:
  redis:
