"""The reactive load in a table. `restore` holds it against ratings in MVA, and nothing else needs it."""

import math
from decimal import Decimal

from mpgsd_bench.formats.amounts import converted, is_apparent, is_blank
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.sheets.columns import reactive_load
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.formats.sheets.status import in_service
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.scaling import exact


def add_reactive_load(draft: Draft, sheet: Sheet) -> None:
    """Read any column of reactive load in the table that has the demands. A demand in kVA includes it already."""
    details = draft.details
    column = reactive_load(sheet.titles)
    if column is None or is_apparent(details.unit):
        return
    rows = zip(sheet.rows, sheet.cells("id"), sheet.units("demand"), in_service(sheet), strict=True)
    with details.reading("reactive", column.title):
        for (where, cells), node, demand_unit, is_working in rows:
            if node not in draft.demand or not is_working or is_blank(cells[column.at]):
                continue
            what = f"{where}{column.title} of {brief(node)}"
            signed = sheet.numbers.signed(cells[column.at], what)
            if not isinstance(signed, int | float | Decimal):
                raise InputError(f"{what} has the value {brief(signed)!r}. Use a number.")
            size = converted(exact(max(signed, -signed), what), column.unit or demand_unit, details.unit, what)
            details.reactive[node] = details.reactive.get(node, 0) + math.copysign(size, signed)
