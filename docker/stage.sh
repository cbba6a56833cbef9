#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] stage.sh DIRECTORY
# Builds the extension, and lays out in DIRECTORY all that the image adds to PostgreSQL's.
. "$(dirname "$0")/../scripts/common.sh"

[ $# = 1 ] || usage
library=${LPBOUND_LIBRARY:-$("$root/scripts/build.sh" release)}
DESTDIR=$1 "$root/scripts/install.sh" "$library"
install -D -m 755 "$root/docker/initdb.sh" "$1/docker-entrypoint-initdb.d/00-lpbound.sh"
install -D -m 644 -t "$1/usr/share/lpbound/demo" "$root"/demo/*.sql
