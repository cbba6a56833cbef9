#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] demo.sh
# Runs demo/demo.sql on a throw-away server.
. "$(dirname "$0")/common.sh"

server=$root/scripts/server.sh
dir=$(mktemp -d -t lpbound-XXXXXX)
trap '"$server" down "$dir" 2>/dev/null || rm -rf "$dir"' EXIT

"$server" up "$dir" release >/dev/null
"$server" psql "$dir" --file "$root/demo/demo.sql"
