# A C extension built in place, an entry point, and a version from the tags
. "$(dirname "$0")/common.sh"
mkdir -p gridpart/{src/gridpart,csrc}; cd gridpart; start main
printf '%s\n' '*.so' '*.egg-info/' build/ __pycache__/ src/gridpart/_version.py > .gitignore
cat > pyproject.toml <<'E'
[build-system]
requires = ["setuptools>=64", "setuptools-scm>=8"]
build-backend = "setuptools.build_meta"

[project]
name = "gridpart-lab"
dynamic = ["version"]

[project.entry-points."mpgsd_bench.methods"]
GridPart = "gridpart.api:GridPart"

[tool.setuptools.packages.find]
where = ["src"]

[tool.setuptools_scm]
version_file = "src/gridpart/_version.py"
E
cat > setup.py <<'E'
from setuptools import Extension, setup

setup(ext_modules=[Extension("gridpart._core", ["csrc/core.c"])])
E
cat > csrc/core.c <<'E'
#include <Python.h>
#include <unistd.h>
#define SWEEPS 2
static PyObject *relax(PyObject *self, PyObject *unused) { usleep(SWEEPS * 10000); Py_RETURN_NONE; }
static PyMethodDef methods[] = {{"relax", relax, METH_NOARGS, NULL}, {NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_core", NULL, -1, methods};
PyMODINIT_FUNC PyInit__core(void) { return PyModule_Create(&module); }
E
echo 'from ._version import __version__' > src/gridpart/__init__.py
cat > src/gridpart/api.py <<'E'
from gridpart import _core


class GridPart:
    def solve(self, graph):
        _core.relax()
        free, parts = dict(graph.demand), {}
        for s, room in graph.supply.items():
            parts[s] = []
            for n in graph.neighbours(s):
                if n in free and free[n] <= room:
                    room -= free.pop(n)
                    parts[s].append(n)
        return parts
E
save "Add the relaxation heuristic"; git tag v0.1.0
sed -i 's/SWEEPS 2/SWEEPS 30/' csrc/core.c
save "Relax for more sweeps"
python -m pip install -q -e .
gates GridPart 'python -m pip install -q -e .'
