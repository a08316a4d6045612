# docker compose up --build --detach --scale worker=4
# docker compose run --rm submit
x-nightvar: &nightvar
  image: nightvar
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    NIGHTVAR_DB: postgresql://nightvar:${POSTGRES_PASSWORD:?set it in .env}@postgres/nightvar
    NIGHTVAR_BROKER: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-service: &service
  <<: *nightvar
  restart: unless-stopped
  stop_grace_period: 2m
  healthcheck:
    test: [CMD, sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]
    interval: 30s
    start_period: 2m

services:
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?set it in .env}", --appendonly, "yes", --maxmemory-policy, noeviction]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, sh, -c, "redis-cli ping | grep -q PONG"]
      interval: 5s

  postgres:
    image: postgres:16
    restart: unless-stopped
    # Each process of a worker or reducer holds up to two connections.
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: nightvar
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, nightvar]
      interval: 5s

  migrate:
    <<: *nightvar
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [migrate]
    depends_on:
      postgres: {condition: service_healthy}

  worker:
    <<: *service
    command: [worker, --jobs, "2", --alive-file, /tmp/alive]

  reducer:
    <<: *service
    command: [reducer, --jobs, "2", --alive-file, /tmp/alive]

  flower:
    <<: *nightvar
    restart: unless-stopped
    command: [flower, --address, 0.0.0.0, --port, "5555"]
    environment:
      NIGHTVAR_BROKER: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
      NIGHTVAR_FLOWER_LOGIN: ${FLOWER_LOGIN:?set it in .env}
    ports: ["127.0.0.1:5555:5555"]

  # To reach it by a name other than localhost, add --allow-host NAME.
  serve:
    <<: *nightvar
    restart: unless-stopped
    command: [serve, --address, 0.0.0.0, --port, "8350"]
    environment:
      NIGHTVAR_DB: postgresql://nightvar:${POSTGRES_PASSWORD:?set it in .env}@postgres/nightvar
      NIGHTVAR_SERVE_LOGIN: ${SERVE_LOGIN:?set it in .env}
    ports: ["127.0.0.1:8350:8350"]

  submit:
    <<: *nightvar
    profiles: [submit]
    command: [run, /study/study.toml, --out, /reports]
    volumes: ["${STUDY_DIR:?set it in .env}:/study:ro", "reports:/reports"]

volumes:
  postgres:
  redis:
  reports:
