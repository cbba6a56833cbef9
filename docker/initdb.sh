#!/bin/sh
# The image's entry point runs this once, on a new cluster, and then restarts the server.
set -eu

echo "shared_preload_libraries = 'lpbound'" >>"$PGDATA/postgresql.conf"

# The extension would advise preloading the library, which the restart does.
psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" --dbname "$POSTGRES_DB" \
    --command 'SET client_min_messages = error' --command 'CREATE EXTENSION lpbound'
