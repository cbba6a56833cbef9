#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] regress.sh SOURCE
# Runs PostgreSQL's regression suite without the library and with it preloaded, and
# fails unless the outcome is the same. SOURCE is the source tree of the server's major version.
. "$(dirname "$0")/common.sh"

[ $# = 1 ] && [ -f "$1/src/test/regress/parallel_schedule" ] || usage
suite=$(realpath "$1/src/test/regress")
LPBOUND_LIBRARY=${LPBOUND_LIBRARY:-$("$root/scripts/build.sh" debug)}
export LPBOUND_LIBRARY
choose_postgres
grep -q "^PACKAGE_VERSION='${major}[^0-9]" "$1/configure" || fail "$1 is not the source of PostgreSQL $major"

server=$root/scripts/server.sh
out=$target/regress
work=$(mktemp -d -t lpbound-XXXXXX)
dir=$work/server
trap '"$server" down "$dir" 2>/dev/null || true; rm -rf "$work"' EXIT

# The server's user must be able to read the suite, and the modules that it loads.
cp -r "$suite" "$work/suite"
cc -shared -fPIC -D_GNU_SOURCE -I "$("$pg_config" --includedir-server)" \
    -o "$work/suite/regress.so" "$suite/regress.c"
cp "$pkglibdir"/{autoinc,refint}.so "$work/suite"
chmod -R a+rX "$work"

# run NAME LIBRARIES
run() {
    "$server" up "$dir" "shared_preload_libraries=$2" >/dev/null
    ln -s "$(dirname "$("$pg_config" --pgxs)")/../test/regress/pg_regress" "$dir/bin"
    # Tests of another minor version may fail in both runs.
    "$server" exec "$dir" pg_regress --bindir "$dir/bin" --inputdir "$work/suite" --dlpath "$work/suite" \
        --schedule "$work/suite/parallel_schedule" >"$out/$1.log" || true
    cp -r "$dir/run/results" "$out/$1"
    "$server" down "$dir"
    echo "$1: $(grep -E '[0-9]+ tests (passed|failed)' "$out/$1.log")"
}

# The tests that print something other than one of their expected files.
failures() { sed -nE 's/^(test)? +([^ ]+) +\.\.\. FAILED.*/\2/p; s/^not ok [0-9]+ +[-+] ([^ ]+).*/\1/p' "$out/$1.log" | sort; }

rm -rf "$out"
mkdir -p "$out"
run stock ''
run preloaded lpbound
grep -qE '[0-9]+ tests (passed|failed)' "$out/preloaded.log" || fail "the suite did not finish; see $out"
diff <(failures stock) <(failures preloaded) || fail "different tests fail; see $out"
for test in $(failures stock); do
    diff "$out"/{stock,preloaded}/"$test.out" || fail "$test fails in two different ways; see $out"
done
echo "The suite has the same outcome with the library as without it."
