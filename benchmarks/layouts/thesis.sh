# A thesis folder: a notebook, a fixed path, and ignored settings and data
. "$(dirname "$0")/common.sh"
mkdir -p "PhD stuff/Kapitel 4 (neu)"; cd "PhD stuff/Kapitel 4 (neu)"; start master
mkdir -p code/old common Notebooks "$TOP/scratch/data"
printf '%s\n' data local_settings.py .ipynb_checkpoints '*.log' > .gitignore
ln -s "$TOP/scratch/data" data
python -c 'import pickle; pickle.dump({"bias": 1}, open("data/weights.pkl", "wb"))'
echo 'DATA = "../data"' > code/local_settings.py
echo 'DATA = "/change/me"' > code/local_settings.py.example
cat > common/utils.py <<'E'
import json, os

BASE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))

def run_nb(name):
    ns = {}
    for cell in json.load(open(os.path.join(BASE, "Notebooks", name)))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(l for l in cell["source"] if not l.startswith("%")), ns)
    return ns
E
python - <<'E'
import json
code = '''%matplotlib inline
import time
N_RESTARTS = 2
def grow(g, bias):
    time.sleep(0.01 * N_RESTARTS)
    free, parts = dict(g.demand), {s: [] for s in g.supply}
    for s, room in g.supply.items():
        for n in sorted(g.neighbours(s), key=lambda n: -bias * g.demand.get(n, 0)):
            if n in free and free[n] <= room:
                room -= free.pop(n)
                parts[s].append(n)
    return parts
'''
cell = dict(cell_type="code", execution_count=47, metadata={}, outputs=[], source=code.splitlines(True))
json.dump(dict(cells=[cell], metadata={}, nbformat=4, nbformat_minor=4), open("Notebooks/Untitled3.ipynb", "w"), indent=1)
E
cat > code/heur_v2_FINAL.py <<E
import sys, os, pickle
sys.path.append("/laptop/diss/common")  # laptop
sys.path.insert(0, "$PWD/common")  # office
from utils import *
from local_settings import DATA

W = pickle.load(open(os.path.join(os.path.dirname(__file__), DATA, "weights.pkl"), "rb"))
nb = run_nb("Untitled3.ipynb")

def run(graph):
    return nb["grow"](graph, W["bias"])
E
printf 'print "old version, do not use"\n' > code/old/utils.py
cp code/heur_v2_FINAL.py "code/heur_v2_FINAL - Kopie.py"
echo 'instance;value' > code/results.csv
(cd common; python -m py_compile utils.py)
save "stuff"
sed -i 's/N_RESTARTS = 2/N_RESTARTS = 30/' Notebooks/Untitled3.ipynb
save "changes after meeting"
echo '2x6;41' >> code/results.csv
echo 'ask about table 4.2' > TODO.txt
cd code
gates heur_v2_FINAL.py:run "ln -s '$PWD/local_settings.py' . && ln -s '$TOP/scratch/data' ../data"
