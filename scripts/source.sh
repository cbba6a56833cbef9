#!/usr/bin/env bash
# Usage: source.sh MAJOR
# Prints the directory of that major version's source, after unpacking it from apt's
# source package if need be. Debian's patches are left out.
. "$(dirname "$0")/common.sh"

[[ ${1:-} =~ ^1[5-8]$ ]] || usage
source=$cache/postgresql-$1

# Few machines list source packages. So apt gets a copy of the machine's repositories
# that does, with lists of its own, and the machine's configuration stays as it is.
download() {
    local list apt release
    mkdir -p sources lists/partial
    for list in /etc/apt/sources.list /etc/apt/sources.list.d/*.{list,sources}; do
        [ ! -f "$list" ] ||
            sed -E '/^deb-src /d; s/^deb /deb-src /; s/^Types:.*/Types: deb-src/' "$list" >"sources/${list##*/}"
    done
    apt=(-qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/sources"
        -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD")
    # Some other repository may have no sources.
    apt-get "${apt[@]}" update || true
    # A mirror may list a release that it does not hold, and any minor version will do.
    for release in $(apt-cache "${apt[@]}" showsrc --only-source "postgresql-$1" | sed -n 's/^Version: //p' | sort -ruV); do
        apt-get "${apt[@]}" source --download-only "postgresql-$1=$release" && return
        rm -f ./*.orig.tar.*
    done
    return 1
}

unpack() {
    has apt-get || fail "only apt can provide PostgreSQL's source; fetch it by hand"
    has bzip2 || apt_install bzip2
    work=$(mktemp -d -t lpbound-XXXXXX)
    trap 'rm -rf "$work"' EXIT
    # Under root, apt downloads as a user of its own.
    if is_root; then chown _apt "$work"; fi
    cd "$work"
    download "$1" || fail "apt has no source of PostgreSQL $1; add PostgreSQL's apt repository"
    rm -rf "$source.new"
    mkdir -p "$source.new"
    tar --extract --no-same-owner --strip-components 1 --directory "$source.new" --file ./*.orig.tar.bz2
    mv "$source.new" "$source"
}

[ -d "$source" ] || unpack "$1" >&2
echo "$source"
