#!/usr/bin/env bash
# Runs the quick tests and `run all --quick` on Windows' own Python, under Wine. It is not part of CI.
# It needs Debian's wine and wine64, and micromamba. Usage: tools/wine.sh FOLDER [install | test | tables]...
# Further arguments for pytest go in PYTEST_ADDOPTS.
set -euo pipefail
cd "$(dirname "$0")/.."
mkdir -p "$1"
folder=$(realpath "$1")
shift
python="$folder/python"

# The overrides stop Wine from downloading anything, and give numpy the real C runtime.
export WINEPREFIX="$folder/prefix" WINEDEBUG=-all WINEDLLOVERRIDES="mscoree=;mshtml=;ucrtbase=n,b"
PYTHONPATH="Z:$PWD"
export PYTHONPATH

windows_python() {
    wine "$python/python.exe" "$@" </dev/null 2>&1 | cat
}

install() {
    micromamba create --quiet --yes --prefix "$python" --platform win-64 --channel conda-forge python=3.11
    local pip=(python3 -m pip install --quiet --no-compile --target "$python/Lib/site-packages" --constraint constraints.txt)
    "${pip[@]}" --platform win_amd64 --python-version 3.11 --only-binary=:all: \
        bokeh click cloudpickle colorama cplex defusedxml filelock highspy jinja2 matplotlib networkx numba openpyxl \
        ortools pandas platformdirs psutil pyscipopt pytest requests rich scipy six tabulate tzdata
    "${pip[@]}" --no-deps docplex odfpy # These two have no wheels.
    # --target leaves a package's programs in another place than its own list of files says.
    mkdir -p "$python/bin"
    mv "$python/Lib/site-packages/bin/"* "$python/bin/"
    wine winecfg -v win10
}

for step in ${*:-install test tables}; do
    case $step in
    install) install ;;
    test) windows_python -m pytest -m "not slow" -p no:cacheprovider ;;
    tables) windows_python -m mpgsd_bench run all --quick --instances "Z:$folder/instances" --results "Z:$folder/results" ;;
    *) echo "There is no step $step. Use install, test or tables." >&2 && exit 2 ;;
    esac
done
