#!/usr/bin/env bash
# Usage: [PG_CONFIG=...] package.sh LIBRARY DIRECTORY
# Writes a tarball and, where dpkg-deb exists, a Debian package, and prints their paths.
#
# The tarball holds lib/, extension/ and an install.sh that takes PG_CONFIG and DESTDIR.
# The Debian package installs into the directories that PG_CONFIG reports.
. "$(dirname "$0")/common.sh"

[ $# = 2 ] && [ -f "$1" ] || usage
choose_postgres
mkdir -p "$2"
out=$(realpath "$2")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022

files=$work/files
DESTDIR=$files "$root/scripts/install.sh" "$1"
strip --strip-unneeded "$files$pkglibdir/lpbound.so"

tarball() {
    local name
    name=lpbound-$version-pg$major-linux-$(uname -m)
    install -D -t "$work/$name/lib" "$files$pkglibdir/lpbound.so"
    cp -r "$files$sharedir/extension" "$root/LICENSE" "$work/$name"
    sed "s/@MAJOR@/$major/" "$root/scripts/tarball-install.sh" >"$work/$name/install.sh"
    chmod 755 "$work/$name/install.sh"
    tar --directory "$work" --owner 0 --group 0 --sort name -czf "$out/$name.tar.gz" "$name"
    echo "$out/$name.tar.gz"
}

# The system libraries that the extension links to, with their oldest usable versions.
library_dependencies() (
    cd "$work"
    mkdir debian
    touch debian/control
    dpkg-shlibdeps -O --warnings=0 "$files$pkglibdir/lpbound.so" | sed 's/^shlibs:Depends=//'
)

debian_package() {
    local name=postgresql-$major-lpbound architecture depends
    architecture=$(dpkg --print-architecture)
    has dpkg-shlibdeps || apt_install dpkg-dev
    depends=$(library_dependencies)
    # Any other server was not installed by dpkg, which so cannot require it.
    [[ $bindir != /usr/lib/postgresql/* ]] || depends="postgresql-$major, $depends"
    install -D -m 644 "$root/LICENSE" "$files/usr/share/doc/$name/copyright"
    mkdir "$files/DEBIAN"
    cat >"$files/DEBIAN/control" <<CONTROL
Package: $name
Version: $version-1
Architecture: $architecture
Maintainer: ${MAINTAINER:-The lpbound developers}
Installed-Size: $(du -sk "$files" | cut -f1)
Depends: $depends
Section: database
Priority: optional
Description: Guaranteed upper bounds on join sizes for PostgreSQL $major
 lpbound gives the planner row counts that are never too low, computed
 from norms of the degree sequences of join columns.
CONTROL
    dpkg-deb --root-owner-group -Zgzip --build "$files" "$out/${name}_$version-1_$architecture.deb" >/dev/null
    echo "$out/${name}_$version-1_$architecture.deb"
}

tarball
if has dpkg-deb; then debian_package; fi
