# SPDX-License-Identifier: GPL-3.0-or-later
# Sourced by ./run: installs the project with its oldest or newest dependencies, in a venv with no
# GNU Radio, and tests it there. CXX chooses the compiler.

# Prints one list from pyproject.toml, given the keys that lead to it.
listed() {
    "$venv/bin/python" - "$@" <<'PYTHON'
import functools, operator, pathlib, sys, tomli
settings = tomli.loads(pathlib.Path("pyproject.toml").read_text())
print(*functools.reduce(operator.getitem, sys.argv[1:], settings), sep="\n")
PYTHON
}

# Wheels only: for a version with none, compiling would test its build and not our code.
install_wheels() {
    "$venv/bin/uv" pip install -q --python "$venv/bin/python" --only-binary :all: "$@"
}

install_dependencies() {
    local resolution=$1 needs=$folder/needs.txt extra=$folder/cvxpy.txt tools=$folder/tools.txt
    "$venv/bin/python" -m pip install -qq uv tomli
    { listed build-system requires; listed project dependencies; } >"$needs"
    listed project optional-dependencies cvxpy >"$extra"
    listed dependency-groups test | grep -v '^playwright' >"$tools"
    "$venv/bin/python" -m pip uninstall -qqy tomli # its version is the resolver's to choose
    if ! install_wheels --resolution "$resolution" -r "$needs" -r "$extra" 2>"$folder/cvxpy.log"; then
        install_wheels --resolution "$resolution" -r "$needs"
        say "CVXPY does not install here, so its tests will skip; see $folder/cvxpy.log"
    fi
    "$venv/bin/uv" pip freeze -q --python "$venv/bin/python" >"$folder/versions.txt"
    install_wheels -r "$tools" -c "$folder/versions.txt"
}

check_versions() {
    local end=${1:-} python=${2:-python3} resolution warnings=
    case $end in
    oldest) resolution=lowest-direct ;;
    newest) resolution=highest warnings=error::DeprecationWarning,error::FutureWarning ;;
    *) say "check-versions takes 'oldest' or 'newest', then an interpreter"; exit 2 ;;
    esac
    shift $(($# < 2 ? $# : 2))
    # The interpreter is named from the caller's folder, and may be the venv's that is about to go.
    python=$(cd "$OLDPWD" && "$python" -c 'import sys; print(sys._base_executable)') ||
        { say "check-versions needs a Python interpreter after '$end'"; exit 2; }
    apt_install g++ cmake ninja-build
    unset PYTHONPATH
    folder=$PWD/build/versions/$end venv=$PWD/build/versions/$end/venv
    rm -rf "$folder"

    say "installing the $end dependencies for $("$python" -V) into build/versions/$end"
    "$python" -m venv "$venv"
    install_dependencies "$resolution"
    say "$(xargs <"$folder/versions.txt")"
    say "building with $(${CXX:-c++} --version | sed -n 1p)"
    "$venv/bin/uv" pip install -q --python "$venv/bin/python" --no-build-isolation --no-deps \
        --no-cache -C build-dir="$folder/cmake" -C cmake.define.SUPERDOA_WERROR=ON .

    # The variable, unlike pytest's option, also reaches the commands that the tests start.
    PYTHONWARNINGS=$warnings PYTHONPATH=$PWD/tests "$venv/bin/python" -m pytest \
        -p library_only -n auto --maxprocesses 4 -o cache_dir="$folder/pytest" "$@"
}
