# A submodule on `PYTHONPATH`
. "$(dirname "$0")/common.sh"
mkdir library; (cd library; start; echo 'PAUSE = 0.02' > knob.py; save)
repository
git -c protocol.file.allow=always submodule -q add "$TOP/library" vendor
heuristic h.py 'import knob' knob.PAUSE; save
(cd vendor; echo 'PAUSE = 0.3' > knob.py; save); save
export PYTHONPATH=$PWD/vendor${PYTHONPATH:+:$PYTHONPATH}
gates h.py:grow
