import ast
from collections import Counter

from tests.support import ROOT


def test_each_class_name_has_one_meaning():
    modules = (ast.parse(path.read_bytes()) for path in (ROOT / "mpgsd_bench").rglob("*.py"))
    names = Counter(node.name for module in modules for node in module.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
