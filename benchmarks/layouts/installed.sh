# An install that is not editable
. "$(dirname "$0")/common.sh"
repository build/
mkdir -p python/lab; touch python/lab/__init__.py; echo 'PAUSE = 0.02' > python/lab/knob.py
project '[tool.setuptools.packages.find]' 'where = ["python"]'
heuristic bench/h.py 'from lab import knob' knob.PAUSE
save; echo 'PAUSE = 0.3' > python/lab/knob.py; save; python -m pip install -q .
gates bench/h.py:grow 'pip install .'
