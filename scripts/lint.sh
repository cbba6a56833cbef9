#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] lint.sh
# Checks formatting, the shell scripts, and clippy's verdict on all code for the chosen major.
. "$(dirname "$0")/common.sh"

"$root/scripts/setup.sh"
has shellcheck || apt_install shellcheck
choose_postgres
cd "$root"

cargo fmt --all --check
shellcheck scripts/*.sh docker/*.sh .ci/run
# The extension goes alone, as in a build, so that the two share pgrx's bindings.
for features in "pg$major" "pg$major,inject"; do
    scripts/cargo.sh clippy --locked --package lpbound --no-default-features --features "$features" -- -D warnings
done
scripts/cargo.sh clippy --locked --workspace --exclude lpbound --all-targets -- -D warnings
