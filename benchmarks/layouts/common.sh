# Sourced by each layout, in an empty folder, with PYTHON naming the Python that has mpgsd-bench.
# A layout makes a repository whose last commit takes a solve from 0.02 to 0.3 s, and then calls `gates`.
set -euo pipefail
export MPGSD_OFFLINE=1 GIT_{AUTHOR,COMMITTER}_NAME=lab GIT_{AUTHOR,COMMITTER}_EMAIL=lab@example.org
TOP=$PWD

# An environment that sees the installed packages, so that a layout installs nothing beside them.
"$PYTHON" -m venv --without-pip venv
"$PYTHON" -c 'import site; print(f"import site; site.addsitedir({site.getsitepackages()[0]!r})")' \
    > "$(echo venv/lib/*/site-packages)/installed.pth"
PATH=$TOP/venv/bin:$PATH

start() { git init -q -b "${1:-main}"; }
save() { git add -A; git commit -qm "${1:-Change}"; }
repository() { mkdir "$TOP/repository"; cd "$TOP/repository"; start; printf '%s\n' __pycache__/ '*.egg-info/' "$@" > .gitignore; }

# heuristic FILE IMPORTS SECONDS: one that takes as many seconds as the Python expression says.
heuristic() {
    mkdir -p "$(dirname "$1")"
    printf 'import os, time\n%s\n\ndef grow(graph):\n    time.sleep(float(%s))\n    return {}\n' "$2" "$3" > "$1"
}

# project TABLE: a pyproject.toml for the package `lab`.
project() {
    printf '%s\n' '[build-system]' 'requires = ["setuptools"]' 'build-backend = "setuptools.build_meta"' \
        '[project]' 'name = "lab"' 'version = "1"' "$@" > pyproject.toml
}

gate() {
    python -P -m mpgsd_bench check general --set generated --size 2x6 --count 3 --seed 0 "$@" >&2 && echo 0 || echo $?
}

# gates METHOD [SETUP]: prints the exit codes for the slowdown without and with the setup, and then for a new README.
gates() {
    local plain built=-
    plain=$(gate --method "$1" --against HEAD~1)
    if [ -n "${2:-}" ]; then built=$(gate --method "$1" --against HEAD~1 --setup "$2"); fi
    echo "Read me" > README; git add README
    echo "$plain $built $(gate --method "$1" --against HEAD --setup "${2:-}")"
}
