#!/usr/bin/env bash
# Usage: postgres.sh MAJOR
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

if apt-cache show "postgresql-server-dev-$1" >/dev/null 2>&1; then
    apt_install "postgresql-$1" "postgresql-server-dev-$1"
    echo "$debian/bin/pg_config"
else
    has micromamba || fail "apt has no PostgreSQL $1; add PostgreSQL's apt repository or install micromamba"
    micromamba create --yes --quiet --prefix "$conda" --channel conda-forge "postgresql=$1" >&2
    echo "$conda/bin/pg_config"
fi
