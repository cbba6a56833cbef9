#!/usr/bin/env bash
# Usage: postgres.sh MAJOR [--no-install]
# Prints the pg_config of that major version, after installing it if need be:
# from apt where apt has it, otherwise from conda-forge.
. "$(dirname "$0")/common.sh"

[[ ${1:-} =~ ^1[5-8]$ ]] || usage
debian=/usr/lib/postgresql/$1
# Under root the server runs as another user, who cannot enter root's home.
if is_root; then conda=/opt/pg$1; else conda=$cache/pg$1; fi

for prefix in "$debian" "/opt/pg$1" "$conda"; do
    if [ -x "$prefix/bin/postgres" ]; then
        echo "$prefix/bin/pg_config"
        exit
    fi
done

[ "${2:-}" != --no-install ] || fail "PostgreSQL $1 is not installed"

apt_has_it() { apt-cache show "postgresql-server-dev-$1" >/dev/null 2>&1; }

# A new machine has no package lists.
if has apt-get && is_root && ! apt_has_it "$1"; then apt-get update -qq >&2; fi

if apt_has_it "$1"; then
    apt_install "postgresql-$1" "postgresql-server-dev-$1"
    echo "$debian/bin/pg_config"
else
    has micromamba || fail "apt has no PostgreSQL $1; add PostgreSQL's apt repository or install micromamba"
    micromamba create --yes --quiet --prefix "$conda" --channel conda-forge "postgresql=$1" >&2
    echo "$conda/bin/pg_config"
fi
