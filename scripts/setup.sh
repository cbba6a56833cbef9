#!/usr/bin/env bash
# Installs what is missing for a build: compilers, libclang, and a PostgreSQL
# server with its headers. Does nothing when all are present.
. "$(dirname "$0")/common.sh"

has cargo || fail "cargo is not on PATH; install Rust with rustup"

has_libclang() {
    [ -n "${LIBCLANG_PATH:-}" ] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' ||
        compgen -G '/usr/lib*/libclang.so*'
} >/dev/null

missing=()
has g++ || missing+=(g++)
has cmake || missing+=(cmake)
has pkg-config || missing+=(pkg-config)
has_libclang || missing+=(libclang-dev)
[ -n "${PG_CONFIG:-}" ] || default_pg_config >/dev/null || missing+=(postgresql)
[ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"

choose_postgres
if [ ! -f "$("$pg_config" --includedir-server)/postgres.h" ]; then
    [[ $bindir == /usr/lib/postgresql/* ]] || fail "the server headers of $pg_config are not installed"
    apt_install "postgresql-server-dev-$major"
fi
