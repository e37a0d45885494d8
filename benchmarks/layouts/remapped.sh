# An editable install whose package lies in a folder of another name
. "$(dirname "$0")/common.sh"
repository
mkdir code; touch code/__init__.py; echo 'PAUSE = 0.02' > code/knob.py
project '[tool.setuptools]' 'packages = ["lab"]' 'package-dir = {lab = "code"}'
heuristic bench/h.py 'from lab import knob' knob.PAUSE
save; python -m pip install -q -e .
echo 'PAUSE = 0.3' > code/knob.py; save
gates bench/h.py:grow
