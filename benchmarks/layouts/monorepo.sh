# A monorepo: a namespace package, a class named in settings, a link and a submodule
. "$(dirname "$0")/common.sh"
mkdir -p server/searchkit; cd server/searchkit; start main
mkdir -p lab/search; echo __pycache__/ > .gitignore
cat > lab/search/local.py <<'E'
import time

PASSES = 2


class LocalSearch:
    def __init__(self, step):
        self.step = step

    def __call__(self, graph):
        time.sleep(PASSES * self.step)
        free, parts = dict(graph.demand), {s: [] for s in graph.supply}
        for s, room in graph.supply.items():
            for n in graph.neighbours(s):
                if n in free and free[n] <= room:
                    room -= free.pop(n)
                    parts[s].append(n)
        return parts
E
save "Add local search"
mkdir "$TOP/lab"; cd "$TOP/lab"; start develop
P=projects/2024-microgrids
mkdir -p libs/core/lab/core tools/adapters $P/conf projects/2021-routing
printf '%s\n' __pycache__/ outputs/ > .gitignore
git -c protocol.file.allow=always submodule -q add "$TOP/server/searchkit" third_party/searchkit
cat > libs/core/lab/core/registry.py <<'E'
import importlib
import json
import os
from pathlib import Path


def instantiate(name):
    config = json.loads((Path(os.environ["LAB_CONFIG_DIR"]) / f"{name}.json").read_text())
    module, _, attribute = config.pop("_target_").rpartition(".")
    return getattr(importlib.import_module(module), attribute)(**config)
E
cat > tools/adapters/mpgsd.py <<'E'
from lab.core.registry import instantiate


class Configured:
    def __init__(self, config="default"):
        self.search = instantiate(config)

    def solve(self, graph):
        return self.search(graph)
E
ln -s ../../tools/adapters/mpgsd.py $P/method.py
echo '{"_target_": "lab.search.local.LocalSearch", "step": 0.01}' > $P/conf/paper.json
echo 'import torch' > projects/2021-routing/train.py
cat > .envrc <<'E'
export LAB_ROOT=$PWD
export PYTHONPATH=$LAB_ROOT/libs/core:$LAB_ROOT/third_party/searchkit${PYTHONPATH:+:$PYTHONPATH}
export LAB_CONFIG_DIR=$LAB_ROOT/projects/2024-microgrids/conf
E
save "microgrids: add the benchmark adapter"
(cd "$TOP/server/searchkit"; sed -i 's/PASSES = 2/PASSES = 30/' lab/search/local.py; save "Make more passes")
git -C third_party/searchkit pull -q --ff-only
save "third_party: bump searchkit"
. ./.envrc
cd $P
gates 'method.py:Configured(config="paper")' 'git -c protocol.file.allow=always submodule update --init --recursive'
