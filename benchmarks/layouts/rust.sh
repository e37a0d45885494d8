# A Rust library from generated source, installed by `make`
. "$(dirname "$0")/common.sh"
mkdir -p anneal/{kernel/src,python/annealkit,tuning,experiments}; cd anneal; start trunk
printf '%s\n' target/ '*.so' kernel/src/schedule.rs build/ '*.egg-info/' __pycache__/ > .gitignore
cat > kernel/Cargo.toml <<'E'
[package]
name = "anneal"
version = "0.1.0"
edition = "2021"

[lib]
crate-type = ["cdylib"]
E
cat > kernel/src/lib.rs <<'E'
mod schedule;

#[no_mangle]
pub extern "C" fn cool() {
    std::thread::sleep(std::time::Duration::from_millis(schedule::STEPS));
}
E
printf 'name,value\nSTEPS,20\n' > tuning/best.csv
cat > tuning/gen.py <<'E'
import csv
import sys

for row in csv.DictReader(sys.stdin):
    print("pub const {name}: u64 = {value};".format(**row))
E
cat > python/setup.py <<'E'
from setuptools import setup

setup(name="annealkit-lab", version="0.0.1", packages=["annealkit"], package_data={"annealkit": ["*.so"]})
E
cat > python/annealkit/__init__.py <<'E'
import ctypes
from pathlib import Path

_lib = ctypes.CDLL(str(Path(__file__).with_name("libanneal.so")))


def partition(graph):
    _lib.cool()
    free, parts = dict(graph.demand), {s: [] for s in graph.supply}
    for s, room in graph.supply.items():
        for n in graph.neighbours(s):
            if n in free and free[n] <= room:
                room -= free.pop(n)
                parts[s].append(n)
    return parts
E
cat > experiments/sa.py <<'E'
import annealkit


def anneal(graph):
    yield annealkit.partition(graph)
E
cat > Makefile <<'E'
.RECIPEPREFIX = >
.PHONY: install
install: python/annealkit/libanneal.so
> python -m pip install -q --force-reinstall --no-deps ./python

python/annealkit/libanneal.so: kernel/src/lib.rs kernel/src/schedule.rs
> cargo build -q --offline --release --manifest-path kernel/Cargo.toml --target-dir kernel/target
> cp kernel/target/release/libanneal.so $@

kernel/src/schedule.rs: tuning/best.csv tuning/gen.py
> python tuning/gen.py < $< > $@
E
(cd kernel; cargo generate-lockfile -q --offline)
save "Add the annealing kernel"
sed -i 's/STEPS,20/STEPS,300/' tuning/best.csv
save "Retune the cooling schedule"
make -s install
gates experiments/sa.py:anneal 'make install'
