#!/usr/bin/env bash
# Usage: tpc.sh GENERATOR
# Prints the directory that holds tpch/ and tpcds/, after making them with GENERATOR,
# which is make_tpc.py, if need be. That takes python3, and DuckDB's packages from PyPI.
. "$(dirname "$0")/common.sh"

[ $# = 1 ] || usage
tpc=$cache/tpc
venv=$cache/tpc-venv
duckdb=1.5.5

generate() {
    [ -f "$1" ] || fail "$1 does not exist"
    has python3 || fail "please install python3, with its venv module"
    echo "Generating TPC-H and TPC-DS into $tpc (a few minutes, once)."
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet duckdb{,-extension-tpch,-extension-tpcds}"==$duckdb"
    # An interrupted run must not look like a finished one.
    rm -rf "$tpc.new"
    "$venv/bin/python" "$1" --out "$tpc.new"
    mv "$tpc.new" "$tpc"
    rm -rf "$venv"
}

[ -d "$tpc" ] || generate "$1" >&2
echo "$tpc"
