#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] [DESTDIR=...] install.sh LIBRARY
# Puts the library, the control file and the SQL scripts where the server looks for them.
. "$(dirname "$0")/common.sh"

[ -f "${1:-}" ] || usage
choose_postgres
install -D -m 755 "$1" "${DESTDIR:-}$pkglibdir/lpbound.so"
install -D -m 644 -t "${DESTDIR:-}$sharedir/extension" "$root/lpbound.control" "$root"/sql/lpbound--*.sql
