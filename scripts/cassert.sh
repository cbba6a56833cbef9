#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] cassert.sh
# Prints the pg_config of a server that checks its assertions, of the chosen server's major
# version. It is built once for each machine, with ICU and the contrib modules, and without JIT.
. "$(dirname "$0")/common.sh"

"$root/scripts/setup.sh"
choose_postgres
# Under root the server runs as another user, who cannot enter root's home.
if is_root; then prefix=/opt/pg$major-cassert; else prefix=$cache/pg$major-cassert; fi

build() {
    local source missing=()
    source=$("$root/scripts/source.sh" "$major")
    pkg-config --exists icu-i18n || missing+=(libicu-dev)
    pkg-config --exists zlib || missing+=(zlib1g-dev)
    # Until 17, the source comes with its parsers generated.
    [ -f "$source/src/backend/parser/gram.c" ] || { has bison && has flex; } || missing+=(bison flex)
    [ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"

    echo "Compiling PostgreSQL $major with assertions into $prefix (a few minutes, once)."
    work=$(mktemp -d -t lpbound-XXXXXX)
    trap 'rm -rf "$work"' EXIT
    cd "$work"
    umask 022
    # PostgreSQL's makefiles take these for their own, and generate no headers in a sub-make.
    unset MAKEFLAGS MAKELEVEL PG_CONFIG DESTDIR
    {
        "$source/configure" --prefix "$prefix" --enable-cassert --with-icu --without-readline CFLAGS=-O1 &&
            make --jobs "$(nproc)" world-bin &&
            make install-world-bin
    } >build.log 2>&1 || {
        tail -n 30 build.log
        exit 1
    }
    touch "$prefix/complete"
}

[ -f "$prefix/complete" ] || build >&2
echo "$prefix/bin/pg_config"
