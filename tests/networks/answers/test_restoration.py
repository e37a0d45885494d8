"""A switching plan and a study of faults as tables and as a map."""

import csv
import json
import math
from pathlib import Path

import openpyxl
import pytest

from benchmarks.restoration_networks import save
from mpgsd_bench import load, restore
from tests.support import CASES, EXAMPLES, browsing, cli, installed, needs_browser, refusal

THREE, FEEDER = CASES / "restoration" / "three-feeders", EXAMPLES / "feeder"


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def test_the_tables_have_the_steps_and_the_state_that_they_lead_to():
    for name in ("a.csv", "a.xlsx", "a.graphml"):
        cli("restore", THREE, "--fault", "L7", "-o", name)
    steps = [(1, "open", "L6", "isolate"), (2, "open", "L8", "isolate"), (3, "close", "L10", "restore")]
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["steps", "nodes", "lines", "notes"]
    assert [row[:4] for row in book["steps"].values][1:] == steps
    assert [row["switch"] for row in table("a-steps.csv")] == ["L6", "L8", "L10"]
    nodes, lines = {row["id"]: row for row in table("a.csv")}, {row["name"]: row for row in table("a-lines.csv")}
    assert (nodes["n21"]["status"], nodes["n22"]["supplier"], float(nodes["S0"]["supplied"])) == ("faulted", "S0", 65)
    assert (lines["L7"]["state"], lines["L10"]["action"], float(lines["L10"]["load"])) == ("faulted", "close", 50)
    assert len(lines) == 12 and restore(load("a.graphml")).served == 185


def test_each_line_is_studied_alone_and_the_worst_comes_first():
    rows = [
        json.loads(line)
        for line in cli("restore", THREE, "--each", "lines", "--json", "-o", "n.csv").stdout.splitlines()
    ]
    lost = {row["fault"][0]: row["lost"] for row in rows}
    assert sorted(lost) == [f"L{number}" for number in range(9)]
    assert [lost[name] for name in ("L0", "L3", "L4", "L6", "L7")] == [0, 0, 50, 115, 115]
    saved = {row["fault"]: int(row["lost"]) for row in table("n.csv")}
    assert saved == lost and list(saved.values()) == sorted(lost.values(), reverse=True)
    assert [row["operations"] for row in table("n.csv") if row["fault"] == "L3"] == ["3"]


def test_the_json_of_a_study_has_the_worst_first_unless_it_is_streamed():
    def losses(*options):
        printed = installed("restore", CASES / "restoration" / "two-loads", "--each", "lines", "--json", *options)
        return [json.loads(line)["lost"] for line in printed.stdout.splitlines()]

    small, large = losses("--stream")
    assert small < large and losses() == [large, small]
    assert "--each and --json" in refusal("restore", THREE, "--each", "lines", "--stream")


def test_faults_in_one_section_share_a_plan_and_keep_their_names():
    path = CASES / "restoration" / "no-switch-to-shed.json"
    rows = [json.loads(line) for line in cli("restore", path, "--each", "lines", "--json").stdout.splitlines()]
    assert [(row["fault"], row["lost"]) for row in rows] == [(["line 0"], 4), (["line 1"], 4)]


def test_each_supply_is_studied_in_the_terminal_and_in_a_workbook():
    text = cli("restore", THREE, "--each", "supplies", "-o", "n.xlsx").stdout
    assert text.startswith("Load is lost in 1 of 3 faults, and at worst 115 of 300. Every plan is proven optimal.")
    book = openpyxl.load_workbook("n.xlsx")
    assert [row[0] for row in book["faults"].values] == ["fault", "S2", "S1", "S0"]
    assert [row[3] for row in book["steps"].values if row[0] == "S1"] == ["L3", "L8", "L10", "L11"]


@pytest.mark.slow
def test_the_picture_has_the_fault_and_every_step():
    from mpgsd_bench.api.restore import RestoreOptions, restore_file
    from mpgsd_bench.networks.answers.drawing import picture
    from mpgsd_bench.networks.answers.restoration.scene import restoration_scene

    results = []
    restore_file(THREE, ["L3"], RestoreOptions(), plot=Path("a.png"), say=print, show=results.append)
    badges = [text.get_text() for text in picture(restoration_scene(results[0])).axes[0].texts if text.zorder == 5]
    assert badges == ["×", "1", "2", "3", "4"] and Path("a.png").read_bytes().startswith(b"\x89PNG")


class Map:
    """A page that is ready, and its view."""

    def __init__(self, page):
        self.page = page
        page.evaluate("ready.then(view => { window.plot = view.model })")

    def data(self, name, column):
        return self.page.evaluate(f"[...plot.document.get_model_by_name('{name}').data.{column}]")

    def view(self):
        """The point in the middle, and the length of a pixel."""
        left, right, bottom, top = self.page.evaluate("[plot.x_range, plot.y_range].flatMap(r => [r.start, r.end])")
        return (
            (left + right) / 2,
            (bottom + top) / 2,
            (right - left) / self.page.locator("#window").bounding_box()["width"],
        )

    def middle(self):
        box = self.page.locator("#window").bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def listed(self, group):
        return self.page.get_by_role("region", name=group, exact=True).get_by_role("button")

    def hover_at(self, button):
        button.click()
        self.page.mouse.move(*self.middle())
        return self.page.get_by_role("tooltip").inner_text()


@needs_browser
@pytest.mark.slow
def test_the_page_has_the_fault_and_every_step_and_answers_to_mouse_and_touch():
    cli("restore", FEEDER, "--fault", "West substation", "--supply", "Hospital=320", "--plot", "p.html")
    plan = restore(load(FEEDER), ["West substation"], supplies={"Hospital": 320})
    with browsing("p.html") as page:
        shown = Map(page)
        assert shown.data("badges", "text") == ["×", *(str(n + 1) for n in range(len(plan.steps)))]
        assert plan.steps[0].switch == "West substation - Mill Road" and len(plan.steps) > 3
        for number, (step, button) in enumerate(zip(plan.steps, shown.listed("Steps").all(), strict=True), 1):
            assert button.inner_text() == f"{number}. {step.action} {step.switch}"
            assert f"step {number}: {step.action} {step.switch}" in shown.hover_at(button)
        assert "capacity 900 kW, in the faulted section" in shown.hover_at(shown.listed("Fault"))
        dark = [text.split(":")[0] for text in shown.listed("Dark loads").all_inner_texts()]
        assert sorted(dark) == sorted(plan.dark)
        looks = dict(
            zip(
                shown.data("nodes", "label"),
                zip(shown.data("nodes", "colour"), shown.data("nodes", "size"), strict=True),
                strict=True,
            )
        )
        assert looks[dark[0]][0] != looks["West fork"][0] and looks[dark[0]][1] > looks["West fork"][1]

        touch = page.context.new_cdp_session(page)

        def fingers(kind, *offsets):
            x, y = shown.middle()
            points = [{"x": x + offset, "y": y, "id": at} for at, offset in enumerate(offsets)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        page.fill("#search", "East substation")
        fingers("touchStart", 0)
        fingers("touchEnd")
        page.get_by_role("tooltip").get_by_text("capacity 700 kW").wait_for()
        *_, unit = shown.view()
        fingers("touchStart", -50, 50)
        fingers("touchMove", -100, 100)
        fingers("touchEnd")
        before = shown.view()
        assert before[2] == pytest.approx(unit / 2, rel=0.05)
        start = page.evaluate("plot.x_range.start")
        page.set_viewport_size({"width": 900, "height": 600})
        page.wait_for_function(f"plot.x_range.start != {start}")
        assert shown.view() == pytest.approx(before)


@needs_browser
@pytest.mark.slow
def test_the_page_of_a_partition_has_the_line_that_isolates_a_lost_substation():
    cli("solve", THREE, "--without", "S1", "--method", "GREEDY", "--plot", "p.html")
    with browsing("p.html") as page:
        shown = Map(page)
        assert shown.listed("Taken out").inner_text() == "S1"
        assert "action: open" in shown.hover_at(shown.listed("Lines to open").get_by_text("S1 - n10 (L3)"))


@needs_browser
@pytest.mark.slow
def test_on_a_phone_each_label_is_nearest_to_its_node_and_a_jump_names_its_target():
    cli("restore", EXAMPLES / "feeder", "--fault", "West substation", "--supply", "Hospital=320", "--plot", "p.html")
    read = """ready.then(({model}) => {
        const data = (name) => Object.fromEntries(
            Object.entries(model.document.get_model_by_name(name).data).map(([key, values]) => [key, [...values]]));
        const unit = (model.x_range.end - model.x_range.start) / document.getElementById("window").clientWidth;
        return [data("nodes"), data("labels"), unit];
    })"""
    with browsing("p.html", width=390) as page:
        nodes, labels, unit = page.evaluate(read)
        names = {text.replace("\n", " ") for text in labels["text"]}
        assert len(names) >= len(nodes["label"]) - 2
        assert names >= {"West substation", "East substation", "supply at Hospital", "Hospital", "School", "Market"}
        for x, y, right, down, text in zip(*map(labels.get, ("x", "y", "right", "down", "text")), strict=True):
            far = [
                math.dist((x + right * unit, y - down * unit), at) for at in zip(nodes["x"], nodes["y"], strict=True)
            ]
            assert nodes["label"][far.index(min(far))] == text.replace("\n", " ")
        page.fill("#search", "care")
        assert page.evaluate("result.scrollHeight <= result.clientHeight") and "supplier" in page.inner_text("#result")
        dark = page.locator('section[aria-label="Dark loads"] button').first
        dark.click()
        name = dark.inner_text().split(":")[0]
        assert page.inner_text("#result").startswith(name)
        assert name in [text.replace("\n", " ") for text in page.evaluate(read)[1]["text"]]


def station_with_one_place():
    """The transformer's two buses share their coordinates. Line 2 is a tie that stays open."""
    places = [(0, 0), (0, 0), (4, 0), (4, 3), (8, 0)]
    cable = {"length_km": 1, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.3, "max_i_ka": 0.4}
    ends = [(1, 2), (1, 3), (2, 3), (2, 4)]
    windings = {"hv_bus": 0, "lv_bus": 1, "vn_hv_kv": 110, "vn_lv_kv": 20}
    tables = {
        "bus": [{"vn_kv": 20 if n else 110, "geo": json.dumps({"coordinates": at})} for n, at in enumerate(places)],
        "ext_grid": [{"bus": 0}],
        "load": [{"bus": bus, "p_mw": 1} for bus in (2, 3, 4)],
        "trafo": [windings | {"sn_mva": 2.5, "vk_percent": 6, "vkr_percent": 1}],
        "line": [cable | {"from_bus": a, "to_bus": b} for a, b in ends],
        "switch": [{"bus": a, "element": n, "et": "l", "closed": n != 2} for n, (a, _) in enumerate(ends)],
    }
    return save(tables, Path("net.json"))


@needs_browser
@pytest.mark.slow
def test_all_that_the_page_names_can_be_found_and_tapped_on_a_phone_and_on_a_desk():
    cli("restore", station_with_one_place(), "--fault", "bus 4", "--plot", "p.html")
    with browsing("p.html", width=390) as page:
        shown = Map(page)
        assert len(set(zip(shown.data("nodes", "x"), shown.data("nodes", "y"), strict=True))) == 6
        assert "ties that stay open" in page.inner_text("header") and len(shown.data("tie", "x0")) == 1
        assert shown.data("badges", "text")[0] == "×"
        assert (shown.data("badges", "right")[0], shown.data("badges", "down")[0]) != (0, 0)  # beside the dark load

        def tapped(name, right, down):
            at = shown.data("nodes", "label").index(name)
            (x, y, unit), (across, along) = shown.view(), shown.middle()
            across += (shown.data("nodes", "x")[at] - x) / unit
            along -= (shown.data("nodes", "y")[at] - y) / unit
            page.mouse.click(across + right, along + down)
            return page.locator("#tip b").all_inner_texts()

        at = shown.data("labels", "text").index("bus 3")
        assert tapped("bus 3", *(1.5 * shown.data("labels", side)[at] for side in ("right", "down"))) == ["bus 3"]
        assert tapped("bus 2", -13, 13) == ["bus 2"]
        assert page.is_visible("#more")
        page.evaluate("document.querySelector('aside').scrollTop = 1e4")
        page.wait_for_selector("#more", state="hidden")
        page.set_viewport_size({"width": 1280, "height": 800})
        for text, found in (("line 1", "line 1"), ("switch 3", "line 3"), ("trafo 0", "trafo 0"), ("bus 0", "bus 0")):
            page.fill("#search", text)
            assert page.inner_text("#result").startswith(f"1 of 1: {found},")
        assert shown.hover_at(shown.listed("Fullest lines").first).startswith("trafo 0")
