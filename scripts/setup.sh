# SPDX-License-Identifier: GPL-3.0-or-later
# Shared by the scripts beside it: installs what is missing and builds into .venv.
# shellcheck shell=bash

set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

build_packages=(g++ cmake ninja-build pkgconf libfftw3-dev pybind11-dev python3-dev python3-venv
    python3-numpy python3-scipy python3-matplotlib python3-tqdm python3-zfec)
# Companion cannot start without GTK, which Debian's gnuradio leaves for a desktop to bring.
build_packages+=(gir1.2-gtk-3.0 librsvg2-common)
build_packages+=(python3-libiio libiio-utils) # for a Pluto, whose udev rule runs iio_info
test_packages=(direwolf libsoapysdr-dev systemd uhd-soapysdr xvfb xauth)

step() { printf '\n== %s\n' "$*"; }

die() {
    printf '%s\n' "$@" >&2
    exit 1
}

has() { command -v "$1" >/dev/null; }

gnuradio_python() { sh "$root/cmake/find-python"; }

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# install_system_packages DEBIAN_PACKAGE...: those, GNU Radio and VOLK.
install_system_packages() {
    if has apt-get && has dpkg-query; then
        install_debian_packages "$@"
    elif ! { has c++ && has cmake && has ninja && pkg-config --exists fftw3f volk &&
        gnuradio_python >/dev/null; }; then
        die "Install these with your system's package manager, then run this again:" \
            "  GNU Radio 3.10 with its Python bindings" \
            "  a C++17 compiler, CMake 3.18 or later, Ninja and pkg-config" \
            "  the headers of Python 3.10 or later, pybind11, FFTW (single precision) and VOLK" \
            "Debian calls them: gnuradio libvolk-dev $*"
    fi
}

install_debian_packages() {
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) =~ (^|$'\n')installed ]] ||
            missing+=("$package")
    done
    # A GNU Radio or VOLK built from source must not get a packaged rival.
    if ! gnuradio_python >/dev/null; then
        missing+=(gnuradio)
        has x-terminal-emulator || missing+=(xterm) # or apt picks GNOME's, with all it needs
    fi
    if ! pkg-config --exists volk 2>/dev/null; then
        if grep -qE '^VERSION_CODENAME=(bookworm|jammy)' /etc/os-release; then
            missing+=(libvolk2-dev)
        else
            missing+=(libvolk-dev)
        fi
    fi
    ((${#missing[@]})) || return 0

    ((EUID == 0)) || has sudo ||
        die "Packages are missing and there is no sudo. Run this as root, then try again:" \
            "  apt-get update && apt-get install ${missing[*]}"
    step "Installing ${missing[*]}"
    # One unreachable third-party source fails the update, but need not stop the install.
    as_root apt-get -qq update || true
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        -o Dpkg::Use-Pty=0 install --no-install-recommends --no-remove "${missing[@]}"
}

# Makes .venv, unless the one there works, sees GNU Radio and was made in this place.
make_venv() {
    local python
    if "$venv/bin/python" -c 'import pip, gnuradio.gr' 2>/dev/null &&
        grep -qF "$venv" "$venv/bin/activate"; then
        return
    fi
    python=$(PATH=${PATH//"$venv/bin:"/} gnuradio_python) || die "No Python here has GNU Radio."
    "$python" -c 'import gnuradio.gr' ||
        die "$python cannot import its GNU Radio: see Troubleshooting in docs/install.md."
    mkdir -p "$root/build"
    if [[ -e $venv ]]; then
        local old
        old=$(mktemp -d "$root/build/old-venv.XXXXXX")
        step "Moving .venv, which cannot run GNU Radio from here, to $old"
        mv "$venv" "$old"
    fi
    step "Making .venv from $python"
    rm -rf "$root/build/release" "$root/build/sanitize" # configured for another Python
    "$python" -m venv --system-site-packages "$venv"
}

# install_python_packages EXTRA...: the dependencies in pyproject.toml, and those extras.
install_python_packages() {
    local wanted stamp=$venv/chirpim-requirements.txt
    wanted=$("$venv/bin/python" "$root/scripts/requirements.py" "$@")
    if [[ -f $stamp ]] && ! grep -qvxFf "$stamp" <<<"$wanted"; then
        return
    fi
    step "Installing Python packages into .venv"
    printf '%s\n' "$wanted" >"$stamp.new"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$stamp.new"
    mv "$stamp.new" "$stamp"
}

# build_kernels NAME CMAKE_OPTION...: builds in build/NAME.
build_kernels() {
    local folder=$root/build/$1 log
    shift
    grep -qxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$folder/CMakeCache.txt" 2>/dev/null ||
        rm -rf "$folder" # the checkout has moved
    log=$(cmake -S "$root" -B "$folder" -G Ninja -DPython_EXECUTABLE="$venv/bin/python" \
        -DCMAKE_INSTALL_PREFIX="$venv" "$@" 2>&1) || die "$log"
    cmake --build "$folder" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(build_jobs)}"
}

# One job a core, but one a gigabyte on small boards: the bindings take that much to compile.
build_jobs() {
    local cores gigabytes
    cores=$(getconf _NPROCESSORS_ONLN)
    gigabytes=$(awk '/^MemTotal/ { print int($2 / 1e6) }' /proc/meminfo 2>/dev/null) ||
        gigabytes=$cores
    echo $((gigabytes < 1 ? 1 : gigabytes < cores ? gigabytes : cores))
}

# Points .venv at the source tree, so that edits to the Python code take effect at once.
link_venv() {
    local site suffix built target
    site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    suffix=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))')
    # An installed copy would hide the source tree.
    if [[ -d $site/chirpim ]]; then
        "$venv/bin/python" -m pip uninstall --quiet --yes gr-chirpim
        rm -rf "$site/chirpim" "$site/gnuradio/chirpim"
    fi
    printf '%s\n' "$root/python" >"$site/chirpim-dev.pth"
    install -m 755 "$root/build/release/bin/chirpim" "$venv/bin/chirpim"

    built=$root/build/release/python/chirpim/_kernels$suffix
    target=$root/python/chirpim/_kernels$suffix
    if ! cmp -s "$built" "$target"; then
        rm -f "$target" # overwriting would crash a program that has it loaded
        cp "$built" "$target"
    fi
}

# build_into_venv CMAKE_OPTION...
build_into_venv() {
    step "Building"
    build_kernels release "$@"
    link_venv
}
