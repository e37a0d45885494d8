"""A switching plan, or a study of many faults, as the tables that `restore --output` writes."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.text import check_output
from mpgsd_bench.networks.answers.restoration import summary
from mpgsd_bench.networks.answers.sheets import Cells, Rows, Tables, check_writable, write_answer, write_tables
from mpgsd_bench.networks.answers.words import rounded
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.result import CheckedPlan
from mpgsd_bench.problem.errors import InputError, printable


def _step_rows(result: CheckedPlan) -> Rows:
    return [
        {
            "step": step.number,
            "action": step.step.action,
            "switch": step.step.switch,
            "label": step.label or None,
            "purpose": step.step.purpose,
            "where": summary.place(result.network, step),
            "remark": step.remark or None,
            "served": step.served,
            "unit": result.network.graph.details.unit,
        }
        for step in result.steps()
    ]


def _node_rows(result: CheckedPlan) -> Rows:
    """A supply has a row of its own, unless it is a node of the file."""
    network = result.network
    graph = result.network.graph
    suppliers = result.suppliers()
    rows = []
    for number in network.branches_at[network.ground]:
        supply = network.branches[number]
        loading = result.loading(number)
        row: dict[str, Any] = {"id": supply.name, "label": supply.label or None, "status": "supply"}
        if number in result.section.branches:
            row["status"] = "faulted"
        row["supply"] = rounded(loading.rating) if supply.rating < math.inf else None
        rows.append(row | {"supplied": rounded(loading.load), "place": _place(network, supply.b)})
    for node in network.nodes_beside_supplies():
        node_id = graph.ids[node]
        status = "served" if node in result.plan.live else "unserved"
        rows.append(
            {
                "id": network.node_name(node),
                "label": network.node_label(node) or None,
                "status": "faulted" if node in result.section.nodes else status,
                "demand": graph.demand.get(node_id, 0),
                "priority": graph.priority.get(node_id) if graph.given_priority is not None else None,
                "supplier": summary.supplier_names(network, suppliers.get(node, ())) or None,
                "voltage_pu": _worst_voltage(result, node),
                "place": _place(network, node),
            }
        )
    return rows


def _worst_voltage(result: CheckedPlan, node: int) -> float | None:
    """Of a node's two voltages, the one that is further from 1 pu."""
    voltages = [round(voltage, 4) for voltage in result.voltages(node)]
    return max(voltages, key=lambda voltage: abs(voltage - 1), default=None)


def _place(network: SwitchedNetwork, node: int) -> tuple[float, float] | None:
    return network.graph.details.places.get(network.graph.ids[node])


def _line_rows(result: CheckedPlan) -> Rows:
    network = result.network
    suppliers = result.suppliers()
    rows = []
    actions = {number: step.step.action for step in result.steps() for number in step.branches}
    states = zip(network.branches, network.conducting(()), result.conducting(), strict=True)
    for number, (branch, was_closed, is_closed) in enumerate(states):
        if network.is_node(number):
            continue
        state = "closed" if is_closed else "open"
        loading = result.loading(number)
        rows.append(
            {
                "source": branch.name if branch.kind == "supply" else network.node_name(branch.a),
                "target": network.node_name(branch.b),
                "name": branch.name,
                "label": branch.label or None,
                "was": "closed" if was_closed else "open",
                "state": "faulted" if number in result.section.branches else state,
                "action": actions.get(number),
                "supplier": summary.supplier_names(network, suppliers.get(branch.b, ())) if is_closed else None,
                "load": rounded(loading.load),
                "limit": rounded(loading.rating) if branch.rating < math.inf else None,
                "unit": summary.unit_of(network, loading.branch) or None,
            }
        )
    for line in network.unusable:
        rows.append(
            {
                "source": network.id_name(line.a),
                "target": network.id_name(line.b),
                "name": network.line_name(line),
                "label": line.label or None,
                "was": "open",
                "state": "out",
            }
        )
    return rows


def check_plan_output(path: Path, inputs: Sequence[Path]) -> None:
    """Raise InputError unless `write_plan` could write to `path` without overwriting one of the `inputs`."""
    check_writable(path, inputs, ("lines", "steps"))


def write_plan(result: CheckedPlan, path: Path) -> list[Path]:
    """Write a plan's steps, nodes and lines in the format that the suffix names, and return the files."""
    network = result.network
    notes = [summary.headline(result), summary.fault_line(result), *summary.why_dark(result), *summary.voltages(result)]
    notes += [*summary.warnings(result), *summary.hints(network), *summary.notes(result)]
    tables = Tables(
        nodes=_node_rows(result),
        lines=_line_rows(result),
        notes=notes,
        unit=network.graph.details.unit,
        steps=_step_rows(result),
    )
    return write_answer(tables, path)


def check_study_output(path: Path, inputs: Sequence[Path]) -> None:
    """Raise InputError unless `write_study` could write to `path` without overwriting one of the `inputs`."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{printable(path)} names no format for a table of faults. End it in .csv or .xlsx.")
    check_output(path, inputs)


def write_study(first: CheckedPlan, study: Sequence[summary.Contingency], path: Path) -> Path:
    """Write a row for each fault of a study, and return the file. A workbook also gets the steps of every plan.

    `first` is any one of the study's plans.
    """
    rows = [_fault_row(contingency, first.network.graph.details.unit) for contingency in study]
    tables: dict[str, Cells] = {"faults": [list(rows[0]), *(list(row.values()) for row in rows)]}
    if path.suffix.lower() == ".xlsx":
        tables["steps"] = [["fault", "step", "action", "switch", "purpose", "label", "where", "remark"]]
        for contingency in study:
            [fault] = contingency.restoration.fault
            for step, where in contingency.steps:
                tables["steps"].append([fault, step.number, *step.step, step.label, where, step.remark])
        notes = [summary.study_headline(first, study), *summary.hints(first.network), *summary.study_notes(first)]
        tables["notes"] = [[note] for note in notes]
    return write_tables(tables, path)[0]


def _fault_row(contingency: summary.Contingency, unit: str | None) -> dict[str, Any]:
    plan = contingency.restoration
    [fault] = plan.fault
    flow = plan.power_flow or {}
    return {
        "fault": fault,
        "label": contingency.label,
        "lost": plan.lost,
        "served": plan.served,
        "unit": unit,
        "dark_loads": len(plan.dark),
        "isolating": contingency.isolating,
        "operations": contingency.operations,
        "peak_loading": plan.peak_loading,
        "status": plan.status,
        "bound": plan.bound,
        "min_voltage": flow.get("min_voltage"),
        "max_voltage": flow.get("max_voltage"),
        "warning": contingency.trouble,
    }
