# Runs the demo. From the top of the checkout:
#
#   docker compose --file docker/compose.yaml run --rm demo
#   docker compose --file docker/compose.yaml down --volumes
name: lpbound

x-image: &image
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      PG_MAJOR: ${PG_MAJOR:-18}

services:
  # No port is published, so only the demo can connect.
  postgres:
    <<: *image
    environment:
      POSTGRES_PASSWORD: demo
    healthcheck:
      # The server that sets up a new cluster does not listen on TCP.
      test: [CMD, pg_isready, --host, localhost]
      interval: 1s
      retries: 60

  demo:
    <<: *image
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      PGHOST: postgres
      PGUSER: postgres
      PGPASSWORD: demo
    command:
      - psql
      - --command=DROP DATABASE IF EXISTS demo
      - --command=CREATE DATABASE demo
      - --command=\connect demo
      - --file=/usr/share/lpbound/demo/demo.sql
