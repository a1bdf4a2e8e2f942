# SPDX-License-Identifier: GPL-3.0-or-later
# Sourced by check_arm.sh: Debian's ARM64 Python in build/arm/sysroot, as a program that runs here.
# The packages are only unpacked. This machine's dpkg and kernel never hear of them.

sysroot=$PWD/build/arm/sysroot
arm_python=$sysroot/usr/bin/python-emulated
arm_packages=(libpython3-dev python3-numpy python3-scipy python3-matplotlib libopenblas0-pthread gnuradio)

# This machine's sources and keys, with a state of its own in which nothing is installed.
download_arm_packages() {
    local state=$1
    mkdir -p "$state"/{lists,archives}/partial
    : >"$state/status"
    cat >"$state/apt.conf" <<TEXT
#clear APT::Architectures;
#clear APT::Update;
APT::Architecture "arm64";
APT::Architectures { "arm64"; };
APT::Sandbox::User "$(id -un)";
Dir::State "$state";
Dir::State::status "$state/status";
Dir::Cache "$state";
Dir::Log "$state";
TEXT
    apt-get -c "$state/apt.conf" update -qq >&2
    apt-get -c "$state/apt.conf" install -qq --download-only --no-install-recommends "${arm_packages[@]}" >&2
}

unpack_sysroot() {
    local state=$PWD/build/arm/apt stamp=$sysroot/unpacked package
    [[ -f $stamp && $(<"$stamp") == "${arm_packages[*]}" ]] && return
    say "unpacking Debian's ARM64 packages into build/arm: ${arm_packages[*]}"
    rm -rf "$sysroot" "$state"
    download_arm_packages "$state"
    for package in "$state"/archives/*.deb; do
        dpkg-deb -x "$package" "$sysroot"
    done
    rm -r "$state"
    echo "${arm_packages[*]}" >"$stamp"
}

# The script is its own sys.executable, so Python starts further Pythons without binfmt_misc.
# The Cortex-A72 is a Raspberry Pi 4's: plain ARMv8.0, so any newer instruction would trap.
write_arm_python() {
    cat >"$arm_python" <<'TEXT'
#!/bin/sh
root=${0%/usr/bin/*}
lib=$root/usr/lib/aarch64-linux-gnu
exec qemu-aarch64 -cpu cortex-a72 "$root/lib/aarch64-linux-gnu/ld-linux-aarch64.so.1" \
    --library-path "$root/lib/aarch64-linux-gnu:$lib:$lib/openblas-pthread" \
    --argv0 "$0" "$root/usr/bin/python3" -s "$@"
TEXT
    chmod +x "$arm_python"
}

# The native pip fetches ARM64 wheels: an emulated one would take minutes.
pip_install_for_arm() {
    local stamp=$sysroot/installed-test site minor platforms=()
    [[ $stamp -nt pyproject.toml ]] && return
    say "installing the Python packages for 'test' into build/arm"
    site=$("$arm_python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    [[ $site == "$sysroot"/* ]] || { say "the emulated Python would install into $site"; exit 1; }
    rm -rf "$site"
    "$arm_python" -c 'import numpy, scipy; print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' \
        >build/arm/constraints.txt
    # Debian's Matplotlib is there already, and no browser is.
    .venv/bin/python tools/requirements.py test | grep -vE '^(matplotlib|playwright)' >build/arm/requirements.txt
    for minor in 2014 _2_{17..36}; do platforms+=(--platform "manylinux${minor}_aarch64"); done
    .venv/bin/python -m pip install -qq --target "$site" --only-binary :all: "${platforms[@]}" \
        -c build/arm/constraints.txt -r build/arm/requirements.txt >&2
    # With --target pip brings its own NumPy and SciPy, which would hide Debian's.
    rm -rf "$site"/{numpy,scipy}{,.libs,-*.dist-info}
    # Python would otherwise compile every module that it imports, under emulation.
    .venv/bin/python -m compileall -qq -j 0 "$sysroot"/usr/lib/python3* || true
    touch "$stamp"
}

prepare_sysroot() {
    unpack_sysroot
    write_arm_python
    pip_install_for_arm
}
