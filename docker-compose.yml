# The test servers, for those who prefer Docker. CI checks that this file is valid, and runs
# scripts/services in its place. QUOIN_POSTGRES_VERSION and QUOIN_MONGO_VERSION choose the
# versions, as they do there.
#
#   docker compose up --detach --wait
#   export QUOIN_TEST_POSTGRES_URL='postgres://postgres@127.0.0.1:55432/quoin_test'
#   export QUOIN_TEST_MONGO_URL='mongodb://127.0.0.1:57017/quoin_test?replicaSet=rs0'
#   export QUOIN_TEST_BIGQUERY_URL='bigquery://test/quoin_test?endpoint=http://127.0.0.1:59050&auth=none'
#   scripts/test
#   docker compose down --volumes
name: quoin

services:
  postgres:
    # PostGIS's own images have no tag that follows from PostgreSQL's version alone.
    image: quoin-postgres:${QUOIN_POSTGRES_VERSION:-18}
    pull_policy: build
    build:
      context: scripts/requirements
      dockerfile_inline: |
        FROM postgres:${QUOIN_POSTGRES_VERSION:-18}
        RUN apt-get update && apt-get install -y --no-install-recommends postgresql-$$PG_MAJOR-postgis-3
    command: postgres -c fsync=off -c max_connections=300
    environment:
      POSTGRES_DB: quoin_test
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --locale=C --encoding=UTF8
    ports: ["127.0.0.1:55432:5432"]
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username postgres
      interval: 2s
      retries: 45

  mongo:
    image: mongo:${QUOIN_MONGO_VERSION:-8.3}
    # Clients dial the address in the replica set's config, so both sides use one port.
    command: mongod --bind_ip_all --port 57017 --replSet rs0 --setParameter enableTestCommands=1
    ports: ["127.0.0.1:57017:57017"]
    ulimits:
      nofile: 64000
    healthcheck:
      test:
        - CMD
        - mongosh
        - --quiet
        - --port=57017
        - --eval
        - |
          if (!db.hello().setName) rs.initiate({_id: "rs0", members: [{_id: 0, host: "127.0.0.1:57017"}]});
          quit(db.hello().isWritablePrimary ? 0 : 1);
      interval: 2s
      retries: 45

  bigquery:
    # Built from the same pins as scripts/services.
    build:
      context: scripts/requirements
      dockerfile_inline: |
        FROM python:3.13.0-slim-bookworm
        COPY bigquery.txt /
        RUN pip install --no-cache-dir -r /bigquery.txt && mkdir /data
        RUN python -c "from duckdb_extensions import import_extension as i; [i(n) for n in ('spatial', 'ducklake', 'icu')]"
    command: local-bigquery --host 0.0.0.0 --port 9050 --project test --dataset quoin_test --data-dir /data
    ports: ["127.0.0.1:59050:9050"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:9050/bigquery/v2/projects/test/datasets")
      interval: 2s
      retries: 45
