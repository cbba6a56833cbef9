#!/bin/sh
# Usage: [PG_CONFIG=...] [DESTDIR=...] ./install.sh
# Installs the files beside this script into a PostgreSQL installation.
set -eu
here=$(dirname "$0")
pg_config=${PG_CONFIG:-pg_config}

built_for=@MAJOR@
found=$("$pg_config" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
if [ "$found" != "$built_for" ]; then
    echo "This package is for PostgreSQL $built_for, but $pg_config is ${found:-missing}; set PG_CONFIG." >&2
    exit 1
fi
install -D -m 755 -t "${DESTDIR:-}$("$pg_config" --pkglibdir)" "$here/lib/lpbound.so"
install -D -m 644 -t "${DESTDIR:-}$("$pg_config" --sharedir)/extension" "$here"/extension/*
