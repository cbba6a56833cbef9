#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] cargo.sh ARGUMENT...
# Runs cargo in the checkout, with the environment that pgrx and HiGHS need.
. "$(dirname "$0")/common.sh"

"$root/scripts/setup.sh"
choose_postgres
export PGRX_PG_CONFIG_PATH=$pg_config

highs=$("$root/scripts/highs.sh")
[[ :${PKG_CONFIG_PATH:-}: == *:$highs:* ]] ||
    export PKG_CONFIG_PATH=$highs${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}

complete_headers

# pgrx formats its bindings, and fails if a minimal toolchain has no rustfmt.
has rustfmt || export RUSTFMT=true

cd "$root"
exec cargo "$@"
