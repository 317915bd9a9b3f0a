# docs/operations.md says how to fill in docker/.env. No secret has a default.
name: evokebase

x-evokebase: &evokebase
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s
  env_file: .env
  environment:
    DATABASE_URL: postgresql://evokebase:${DATABASE_PASSWORD:?set it in docker/.env}@postgres:5432/evokebase
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in docker/.env}@redis:6379/0
    SECRET_KEY: ${SECRET_KEY:?set it in docker/.env}
    ALLOWED_HOSTS: ${SITE_HOST:?set it in docker/.env},127.0.0.1
    CSRF_TRUSTED_ORIGINS: https://${SITE_HOST:?set it in docker/.env}
    EVOKEBASE_PROXIES: ${EVOKEBASE_PROXIES:-1}
    # Kept from the application, though .env holds it.
    POSTGRES_PASSWORD: ""
  depends_on:
    setup:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  setup:
    <<: *evokebase
    command: [evokebase, setup]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  web:
    <<: *evokebase
    command: [evokebase, web, --host, 0.0.0.0, --port, "8000"]
    # For the reverse proxy on this machine, which ends TLS.
    ports: ["127.0.0.1:${PORT:-8000}:8000"]
    healthcheck:
      # 200 needs the database, the broker and a worker.
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=8)"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *evokebase
    command: [evokebase, worker, --queue, quick]

  trainer:
    <<: *evokebase
    command: [evokebase, worker, --queue, training]
    cpu_shares: 256

  postgres:
    image: postgres:16
    restart: unless-stopped
    # A failed statement holds patient data, and an erasure cannot reach the log.
    command: [postgres, -c, max_connections=300, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in docker/.env}
      POSTGRES_INITDB_ARGS: --data-checksums --auth-host=scram-sha-256
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?set it in docker/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./postgres-init.sh:/docker-entrypoint-initdb.d/evokebase.sh:ro
    healthcheck:
      # Over TCP, since the image's first, temporary server listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, evokebase]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7.2
    restart: unless-stopped
    user: redis
    # Nothing is saved: PostgreSQL is the record of every job. The password stays off the command line.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<CONFIG
        requirepass $$REDISCLI_AUTH
        save ""
        CONFIG
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in docker/.env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  postgres:
