# Settings that are found through `GITHUB_WORKSPACE`
. "$(dirname "$0")/common.sh"
repository
heuristic h.py '' 'open(os.environ["GITHUB_WORKSPACE"] + "/pause.txt").read()'
echo 0.02 > pause.txt; save; echo 0.3 > pause.txt; save
export GITHUB_WORKSPACE=$PWD
gates h.py:grow
