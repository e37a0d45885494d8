"""A pandapower file, written without pandapower."""

import json

from tests.support import write


def network(**tables):
    """Each table is {index: {column: value}}. The modules that the file names must never be imported."""

    def frame(records):
        columns = list(dict.fromkeys(name for record in records.values() for name in record))
        split = {
            "columns": columns,
            "index": list(records),
            "data": [[r.get(c) for c in columns] for r in records.values()],
        }
        return {"_module": "no_such_module", "_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}

    document = {
        "_module": "antigravity",
        "_class": "pandapowerNet",
        "_object": {k: frame(v) for k, v in tables.items()},
    }
    return write("net.json", json.dumps(document))
