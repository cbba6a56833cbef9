# shellcheck shell=bash
# shellcheck disable=SC2034  # The scripts that source this file use its variables.
# What the other scripts share. Sourced, never run.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
cache=${LPBOUND_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/lpbound}
version=$(awk -F'"' '/^version = / { print $2; exit }' "$root/Cargo.toml")

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# Prints the comment at the top of the running script, and stops.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$0" >&2
    exit 2
}

is_root() { [ "$(id -u)" = 0 ]; }

has() { command -v "$1" >/dev/null; }

# Prints the pg_config of the server to use when PG_CONFIG names none. The one on
# PATH may belong to a client library that has no server.
default_pg_config() {
    local candidate bindir
    for candidate in pg_config /usr/lib/postgresql/{18,17,16,15}/bin/pg_config; do
        if bindir=$("$candidate" --bindir 2>/dev/null) && [ -x "$bindir/postgres" ]; then
            echo "$bindir/pg_config"
            return
        fi
    done
    return 1
}

# Sets pg_config, major, bindir, pkglibdir and sharedir.
choose_postgres() {
    pg_config=${PG_CONFIG:-$(default_pg_config || true)}
    [ -n "$pg_config" ] || fail "found no PostgreSQL server; run \`make setup\` or set PG_CONFIG"
    bindir=$("$pg_config" --bindir) || fail "cannot run $pg_config; check PG_CONFIG"
    pg_config=$bindir/pg_config
    pkglibdir=$("$pg_config" --pkglibdir)
    sharedir=$("$pg_config" --sharedir)
    major=$("$pg_config" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
    case $major in
    15 | 16 | 17 | 18) ;;
    *) fail "$pg_config is PostgreSQL $major, and lpbound needs 15 to 18; set PG_CONFIG" ;;
    esac
}

# Lets a compiler read the chosen server's headers: conda-forge builds against a glibc
# that still had xlocale.h.
complete_headers() {
    grep -qE '^#define \w+_XLOCALE' "$("$pg_config" --includedir-server)/pg_config.h" || return 0
    mkdir -p "$cache/include"
    [ -f "$cache/include/xlocale.h" ] || echo '#include <locale.h>' >"$cache/include/xlocale.h"
    export CPATH=$cache/include
}

# Installs Debian packages. Upgrading one that is present could restart a server.
apt_install() {
    has apt-get || fail "please install the equivalents of these Debian packages: $*"
    local sudo=()
    if ! is_root; then
        has sudo || fail "please have root run: apt-get install $*"
        sudo=(sudo)
    fi
    echo "Installing $*"
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-upgrade --no-install-recommends "$@" >/dev/null
} >&2
