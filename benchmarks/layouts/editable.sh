# An editable install, with a `profile.py` in its root
. "$(dirname "$0")/common.sh"
repository
mkdir lab; touch lab/__init__.py profile.py; echo 'PAUSE = 0.02' > lab/knob.py
project '[tool.setuptools]' 'packages = ["lab"]'
heuristic bench/h.py 'from lab import knob' knob.PAUSE
save; python -m pip install -q -e .
echo 'PAUSE = 0.3' > lab/knob.py; save
gates bench/h.py:grow
