#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] regress.sh [SOURCE]
# Runs PostgreSQL's regression suite without the library and with it preloaded, and
# fails unless the outcome is the same. Then replays it with the extension and its tables analyzed.
# SOURCE is the source tree of the server's major version; the default is apt's.
. "$(dirname "$0")/common.sh"

[ $# -le 1 ] || usage
LPBOUND_LIBRARY=${LPBOUND_LIBRARY:-$("$root/scripts/build.sh" debug)}
export LPBOUND_LIBRARY
choose_postgres
source=${1:-$("$root/scripts/source.sh" "$major")}
suite=$source/src/test/regress
[ -f "$suite/parallel_schedule" ] && grep -q "^PACKAGE_VERSION='${major}[^0-9]" "$source/configure" ||
    fail "$source is not the source of PostgreSQL $major"

server=$root/scripts/server.sh
out=$target/regress
work=$(mktemp -d -t lpbound-XXXXXX)
dir=$work/server
trap '"$server" down "$dir" 2>/dev/null || true; rm -rf "$work"' EXIT

# The server's user must be able to read the suite, and the modules that it loads.
cp -r "$suite" "$work/suite"
complete_headers
cc -shared -fPIC -D_GNU_SOURCE -I "$("$pg_config" --includedir-server)" \
    -o "$work/suite/regress.so" "$suite/regress.c"
cp "$pkglibdir"/{autoinc,refint}.so "$work/suite"
chmod -R a+rX "$work"

# run NAME SETTING...
run() {
    "$server" up "$dir" "${@:2}" >/dev/null
    # The statements name files in here, so it must outlive the server for the replay.
    rm -rf "$work/output"
    mkdir "$work/output"
    chown --reference "$dir/run" "$work/output"
    ln -s "$(dirname "$("$pg_config" --pgxs)")/../test/regress/pg_regress" "$dir/bin"
    # Tests of another minor version may fail in both runs.
    "$server" exec "$dir" pg_regress --bindir "$dir/bin" --inputdir "$work/suite" --dlpath "$work/suite" \
        --outputdir "$work/output" --schedule "$work/suite/parallel_schedule" >"$out/$1.log" || true
    "$server" stop "$dir"
    cp -r "$work/output/results" "$out/$1"
    cp "$dir"/run/log* "$out/$1"
    "$server" down "$dir"
    echo "$1: $(grep -E '[0-9]+ tests (passed|failed)' "$out/$1.log")"
}

# The tests that print something other than one of their expected files.
failures() { sed -nE 's/^(test)? +([^ ]+) +\.\.\. FAILED.*/\2/p; s/^not ok [0-9]+ +[-+] ([^ ]+).*/\1/p' "$out/$1.log" | sort; }

rm -rf "$out"
mkdir -p "$out"
run stock shared_preload_libraries= log_statement=all log_destination=jsonlog logging_collector=on \
    "log_directory=$dir/run" log_filename=log.log log_rotation_size=0 log_rotation_age=0
run preloaded shared_preload_libraries=lpbound
! grep 'after an internal error' "$out/preloaded/log" || fail "the library swallowed a panic; see $out"
grep -qE '[0-9]+ tests (passed|failed)' "$out/preloaded.log" || fail "the suite did not finish; see $out"
diff <(failures stock) <(failures preloaded) || fail "different tests fail; see $out"
for test in $(failures stock); do
    diff "$out"/{stock,preloaded}/"$test.out" || fail "$test fails in two different ways; see $out"
done
echo "The suite has the same outcome with the library as without it."

# The replay writes files for the servers to read.
umask 022
LPBOUND_REGRESS_LOG=$out/stock/log.json LPBOUND_REGRESS_SUITE=$work/suite \
    "$root/scripts/cargo.sh" test --package lpbound-tests --test suite -- --ignored --nocapture regress::
