#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] demo.sh
# Runs demo/demo.sql on a throw-away server. The debug build is made in a fraction of the
# time of a release build, and its plans are the same.
. "$(dirname "$0")/common.sh"

server=$root/scripts/server.sh
dir=$(mktemp -d -t lpbound-XXXXXX)
trap '"$server" down "$dir" 2>/dev/null || rm -rf "$dir"' EXIT

step() { printf '\n== %s (at %d:%02d)\n' "$1" $((SECONDS / 60)) $((SECONDS % 60)) >&2; }

if [ -z "${LPBOUND_LIBRARY:-}" ]; then
    step "1 of 4: checking for compilers and PostgreSQL"
    "$root/scripts/setup.sh"
    step "2 of 4: building the HiGHS solver"
    "$root/scripts/highs.sh" >/dev/null
    step "3 of 4: building lpbound"
    "$root/scripts/build.sh" debug >/dev/null
    step "4 of 4: starting a throw-away server"
fi
"$server" up "$dir" debug >/dev/null
"$server" psql "$dir" --file "$root/demo/demo.sql"
