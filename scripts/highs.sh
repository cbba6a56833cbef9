#!/usr/bin/env bash
# Builds the HiGHS that highs-sys bundles, once for each machine, and prints the
# directory to put on PKG_CONFIG_PATH. Left to itself, highs-sys compiles HiGHS
# again for every profile and target directory.
. "$(dirname "$0")/common.sh"
cd "$root"

version=$(awk -F'"' '$0 == "name = \"highs-sys\"" { getline; print $2 }' Cargo.lock)
prefix=$cache/highs-$version

# Passes its input on, and writes CMake's percentages to descriptor 3 too.
show_progress() {
    local line
    while IFS= read -r line; do
        echo "$line"
        [[ $line != \[*Building* ]] || echo "${line%%]*}] HiGHS" >&3
    done
}

build() {
    local manifest work
    manifest=$(cargo metadata --locked --format-version 1 |
        grep -o "\"manifest_path\":\"[^\"]*/highs-sys[^/\"]*/Cargo.toml\"" | cut -d'"' -f4)
    work=$prefix/build
    echo "Compiling HiGHS into $prefix (a few minutes, once)."
    mkdir -p "$work"
    {
        cmake -S "$(dirname "$manifest")/HiGHS" -B "$work" \
            -DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_FLAGS_RELEASE="-O2 -DNDEBUG" \
            -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR=lib \
            -DCMAKE_POSITION_INDEPENDENT_CODE=ON -DCMAKE_INTERPROCEDURAL_OPTIMIZATION=OFF \
            -DCMAKE_UNITY_BUILD=ON -DFAST_BUILD=ON -DBUILD_SHARED_LIBS=OFF -DZLIB=OFF \
            -DBUILD_CXX_EXE=OFF -DBUILD_EXAMPLES=OFF -DBUILD_TESTING=OFF &&
            cmake --build "$work" --parallel "$(nproc)" | show_progress &&
            cmake --install "$work"
    } 3>&1 >"$prefix/build.log" 2>&1 || {
        tail -n 30 "$prefix/build.log"
        exit 1
    }
    rm -rf "$work"
    # HiGHS's own description leaves out the C++ library, which a static link needs.
    mkdir -p "$prefix/pkgconfig"
    cat >"$prefix/pkgconfig/highs.pc" <<PC
Name: HiGHS
Description: Linear programming solver
Version: $version
Libs: -L$prefix/lib -lhighs -lstdc++
Cflags: -I$prefix/include/highs
PC
}

[ -f "$prefix/pkgconfig/highs.pc" ] || build >&2
echo "$prefix/pkgconfig"
