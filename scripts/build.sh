#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] build.sh debug|release [FEATURE]
# Builds the extension's library and prints its path. Each server, profile and
# feature keeps a copy of its own, because cargo gives them all one file name.
. "$(dirname "$0")/common.sh"

case ${1:-} in
debug) profile=dev ;;
release) profile=release ;;
*) usage ;;
esac

[ -n "${PG_CONFIG:-}" ] || default_pg_config >/dev/null || "$root/scripts/setup.sh"
choose_postgres
server=pg$major-$(cksum <<<"$pg_config" | cut -d' ' -f1)
library=$target/lpbound/$server/$1${2:+-$2}/lpbound.so

# An up-to-date library needs no cargo, which `sudo make install` seldom has.
is_current() {
    [ -f "$library" ] &&
        [ -z "$(find "$root"/{Cargo.toml,Cargo.lock,build.rs,src,crates} -newer "$library" -print -quit)" ]
}

if ! is_current; then
    mkdir -p "${library%/*}"
    exec 9>"$target/lpbound/lock"
    flock 9
    # The copy is dated from before the build, so that an edit during it counts.
    touch "$library.started"
    "$root/scripts/cargo.sh" build --package lpbound --profile "$profile" \
        --no-default-features --features "pg$major${2:+,$2}" >&2
    cp "$target/$1/liblpbound.so" "$library.new"
    touch --reference "$library.started" "$library.new"
    mv "$library.new" "$library"
fi
echo "$library"
