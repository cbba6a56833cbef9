#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] server.sh COMMAND DIRECTORY [ARGUMENT...]
# A throw-away server that lives in DIRECTORY and listens only on a socket there.
#
#   up DIR [debug|release] [SETTING=VALUE...]
#                       build, install, preload and (re)start; keeps existing data
#   psql DIR [ARG...]   connect as the superuser
#   down DIR            stop, and remove DIRECTORY
#
# The steps of `up`, and what the tests need besides:
#
#   mirror DIR          make DIR/root, a private copy of the installation, to be used as DESTDIR
#   init DIR            create the cluster, DIR/run/data
#   start DIR           start it; the log is DIR/run/log
#   stop DIR [MODE]     stop it, if it runs
#   exec DIR PROGRAM [ARG...]
#                       run one of PostgreSQL's programs as the server's user, connected to it
#   guard DIR           `down` as soon as standard input closes
. "$(dirname "$0")/common.sh"

[ $# -ge 2 ] || usage
command=$1
dir=$(realpath -m "$2")
run=$dir/run
shift 2

# PostgreSQL refuses to run as root.
server_user() { id -nu postgres 2>/dev/null || echo nobody; }

require_server() { [ -L "$dir/bin" ] && [ -d "$dir/root" ] || fail "$dir holds no throw-away server"; }

connected() {
    local program=$dir/bin/$1
    shift
    # With RUST_BACKTRACE, pgrx would add a backtrace to every error.
    env -u PGDATABASE -u PGHOSTADDR -u PGOPTIONS -u PGSERVICE -u RUST_BACKTRACE \
        PGHOST="$run" PGPORT=5432 PGUSER=postgres PGDATA="$run/data" \
        ${as_user:+runuser -u "$as_user" --} "$program" "$@"
}

as_server() (
    cd "$run"
    if is_root; then as_user=$(server_user); fi
    connected "$@"
)

# link_entries DIRECTORY [EXCEPT]: links a directory's entries into the mirror.
link_entries() {
    mkdir -p "$dir/root$1"
    find "$1/" -mindepth 1 -maxdepth 1 ! -name 'lpbound*' ! -name "${2:-}" \
        -exec ln -sfn -t "$dir/root$1" {} +
}

# conda's builds do not look beside their executable. conda writes their directories
# into padding that it reserves in the program, and so do we, in our copy.
relocate_conda_server() {
    MIRROR=$dir/root SHARE=$sharedir LIB=$pkglibdir perl -0777 -pi -e '
        my $room = "\0" x length $ENV{MIRROR};
        s{(?<=\0)(\Q$ENV{SHARE}\E|\Q$ENV{LIB}\E)$room(?=\0)}{$ENV{MIRROR}$1}g or die "cannot relocate $ARGV\n"
    ' "$dir/bin/postgres"
}

# PostgreSQL finds its libraries and extensions relative to its own executable, with
# links resolved. So the programs are copies, and all else can be links.
mirror() {
    choose_postgres
    [ ! -e "$dir" ] || [ -z "$(ls -A "$dir")" ] || fail "$dir is not empty"
    umask 022
    mkdir -p "$dir/root$bindir"
    chmod 755 "$dir"
    cp -L "$bindir"/{postgres,initdb,psql,pgbench,vacuumdb} "$dir/root$bindir"
    cp -L "$bindir"/pg_{ctl,basebackup,controldata,dump,dumpall,resetwal,restore,upgrade} "$dir/root$bindir"
    link_entries "$pkglibdir"
    link_entries "$sharedir" extension
    link_entries "$sharedir/extension"
    # The programs may look for their shared libraries in ../lib.
    [ -e "$dir/root$bindir/../lib" ] || ln -s "$bindir/../lib" "$dir/root$bindir/../lib"
    ln -s "root$bindir" "$dir/bin"
    if [ -d "$bindir/../conda-meta" ]; then relocate_conda_server; fi
    # Connections are trusted, so only the owner may reach the socket.
    mkdir -m 700 "$run"
    if is_root; then chown "$(server_user)" "$run"; fi
}

init() {
    as_server initdb --username postgres --auth trust --encoding UTF8 --locale C.UTF-8 \
        --data-checksums --no-sync >/dev/null
    cat >>"$run/data/postgresql.conf" <<CONF
listen_addresses = ''
port = 5432
fsync = off
log_line_prefix = '%m [%p] [%b] [%d] %e '
CONF
}

start() {
    as_server pg_ctl start --silent --timeout 300 --log "$run/log" --options "-k '$run'" </dev/null || {
        tail -n 20 "$run/log" >&2
        exit 1
    }
}

stop() {
    if as_server pg_ctl status >/dev/null 2>&1; then
        as_server pg_ctl stop --silent --timeout 300 --mode "${1:-fast}"
    fi
}

down() {
    stop immediate
    rm -rf "$dir"
}

up() {
    local profile=debug library setting
    case ${1:-} in debug | release) profile=$1 && shift ;; esac
    library=${LPBOUND_LIBRARY:-$("$root/scripts/build.sh" "$profile")}
    if [ -L "$dir/bin" ]; then
        stop
    else
        mirror
        init
        set -- shared_preload_libraries=lpbound "$@"
    fi
    DESTDIR=$dir/root "$root/scripts/install.sh" "$library"
    for setting in "$@"; do
        echo "${setting%%=*} = '${setting#*=}'" >>"$run/data/postgresql.conf"
    done
    start
    echo "host=$run user=postgres"
}

case $command in
up | mirror) "$command" "$@" ;;
init | start | stop | down) require_server && "$command" "$@" ;;
psql) require_server && connected psql --no-psqlrc "$@" ;;
exec) require_server && as_server "$@" ;;
guard)
    require_server
    trap '' INT HUP TERM
    cat >/dev/null
    down
    ;;
*) usage ;;
esac
