import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import openpyxl
import psutil
import pytest

import supplynet
from supplynet.instances.files import replacing
from supplynet.instances.generators import EXAMPLES
from supplynet.solvers.design.methods.table import FORMULATIONS

ROOT = Path(__file__).parents[3]
IDS = ["=SUM(A1)", "$x$", "<b>&</script>", "007", "Köln, 東京"]


@pytest.fixture
def awkward(tmp_path):
    nodes = [{"id": name, "demand": 1, "std": 2} for name in IDS[1:]]
    edges = [{"from": u, "to": v, "capacity": 1} for u, v in zip(IDS, IDS[1:] + IDS[:1], strict=True)]
    data = {"name": "$\\bad{$", "gamma": 0.5, "nodes": [{"id": IDS[0], "source": True}, *nodes], "edges": edges}
    (tmp_path / "odd.json").write_text(json.dumps(data))


def test_generate_solve_check_and_plot(run, tmp_path):
    assert run("generate square --size 3 --gamma 0.7 --sigma 1 --out i.json")[0] == 0
    status, printed = run("solve i.json --budget 2 --starts 4 --out r.json")
    assert (status, "local" in printed) == (0, True)
    assert run("check r.json")[0] == 0
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert run(f"plot r.json --out a.{suffix}")[0] == 0
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    data = json.loads((tmp_path / "r.json").read_text())
    assert data["instance"]["budget"] == 2
    (tmp_path / "r.json").write_text(json.dumps(data | {"dissipation": data["dissipation"] * 0.999}))
    status, printed = run("check r.json")
    assert (status, "FAILED   dissipation" in printed) == (1, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve papr", "Did you mean 'paper'"),
        ("solve .", "cannot read it"),
        ("solve paper --gamma nan", "gamma is nan"),
        ("solve paper --starts 0", "starts is 0"),
        ("solve paper --seed -1", "seed is -1"),
        ("solve paper --workers 0", "workers is 0"),
        ("solve paper --time-limit -1", "time_limit is -1"),
        ("solve paper --budget 1 --max-dissipation 1", "both budget and max_dissipation"),
        ("solve five-node --gamma 10 --budget 1e200", "fit a float"),
        ("solve paper --out missing/r.json", "does not exist"),
        ("solve paper --plot a.jpg", "End the name in .png"),
        ("solve paper --formulation flo", "Did you mean 'flow'"),
        ("solve five-node-damage --formulation near-tree", "not damage. Use one of: auto, flow"),
        ("solve paper --formulation tree", "too large"),
        ("solve odd.json --out odd.json", "would overwrite the input"),
        ("check odd.json", "not a result"),
        ("generate hexagon --size 3 --out a.json", "has no size"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(run, awkward, line, message):
    status, printed = run(line)
    assert status == 2
    assert message in printed


def test_help_names_every_example_and_formulation(run):
    printed = re.sub(r"-\s+", "-", run("solve --help")[1])
    assert all(name in printed for name in (*EXAMPLES, *FORMULATIONS))
    assert run("--version") == (0, f"supplynet {supplynet.__version__}\n")


def test_every_public_name_is_there():
    assert all(getattr(supplynet, name) for name in supplynet.__all__)


def test_compare_gives_a_row_to_each_formulation_and_a_reason_to_those_that_do_not_apply(run, tmp_path):
    assert run("compare five-node-damage --starts 2 --out c.json --out c.csv --plot c.png")[0] == 0
    rows = {row["formulation"]: row for row in json.loads((tmp_path / "c.json").read_text())["rows"]}
    assert tuple(rows) == FORMULATIONS
    assert (rows["near-tree"]["status"], "damage" in rows["near-tree"]["note"]) == ("skipped", True)
    assert max(rows[name]["gap"] for name in ("auto", "flow", "kron", "reduced", "conic")) < 1e-8 < rows["tree"]["gap"]
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 1 + len(FORMULATIONS)


def test_ids_stay_text_in_every_output(run, awkward, tmp_path):
    assert run("solve odd.json --out r.json --out r.csv --out r.xlsx --out r.graphml --plot r.svg")[0] == 0
    with open("r.csv", encoding="utf-8-sig") as stream:
        assert [row["from"] for row in csv.DictReader(stream)] == ["'=SUM(A1)", *IDS[1:]]
    cells = [row[0] for row in openpyxl.load_workbook("r.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in IDS]
    assert list(nx.read_graphml("r.graphml")) == IDS
    assert set(IDS) <= {element.text for element in ElementTree.parse("r.svg").iter()}
    assert run("loops r.json --out l.csv --plot l.svg")[0] == 0
    with open("nodes.csv", "w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([("id", "source", "demand"), *((name, name == IDS[0], 1) for name in IDS)])
    assert supplynet.load("r.csv", nodes="nodes.csv", gamma=0.5).ends(0) == tuple(IDS[:2])


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("chromedriver")), reason="chromium and chromedriver are not on PATH"
)
def test_the_page_zooms_shows_values_and_switches_in_a_real_browser(run, awkward, tmp_path):
    from selenium import webdriver
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
    from selenium.webdriver.support.wait import WebDriverWait

    assert run("solve odd.json --plot page.html")[0] == 0
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1000,800"
    for flag in [*flags.split(), *(["no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:

        def find(selector):
            return browser.find_elements("css selector", selector)

        def text(selector):
            return " ".join(element.get_attribute("textContent") for element in find(selector))

        def span():
            return browser.execute_script("const [a, b] = design._fullLayout.xaxis.range; return b - a")

        browser.get((tmp_path / "page.html").as_uri())
        until = WebDriverWait(browser, 30).until
        until(lambda _: "Designed" in text(".gtitle"))
        node = find(".scatterlayer .trace:nth-last-child(2) .point")[1]
        webdriver.ActionChains(browser).move_to_element(node).perform()
        until(lambda _: f"{IDS[2]}mean demand 1" in text(".hovertext"))
        assert "closes a loop" not in text(".legend")
        webdriver.ActionChains(browser).click(find(".updatemenu-button")[0]).perform()
        until(lambda _: "As built" in text(".gtitle") and "closes a loop" in text(".legend"))
        before = span()
        webdriver.ActionChains(browser).scroll_from_origin(ScrollOrigin.from_viewport(500, 350), 0, -300).perform()
        until(lambda _: span() < before)
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c_saves_the_best_design_and_leaves_no_worker(tmp_path, name):
    command = [
        sys.executable,
        "-m",
        "supplynet",
        "solve",
        "paper",
        "--time-limit",
        "200",
        "--workers",
        "2",
        "--out",
        "r.json",
    ]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    workers = []
    while len(workers) < 2 or workers[0].cpu_times().user < 0.5:
        assert process.poll() is None
        time.sleep(0.05)
        workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, getattr(signal, name))
    printed, errors = process.communicate(timeout=60)
    assert (process.returncode, errors, "interrupted" in printed) == (0, "", True)
    result = supplynet.load_result(tmp_path / "r.json")
    assert (result.status, result.passed, result.starts[0]["ended"]) == ("stopped", True, "converged")
    assert not any(worker.is_running() for worker in workers)


def test_a_write_that_fails_leaves_the_old_file_and_no_scratch(tmp_path):
    (tmp_path / "r.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "r.json") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.json", "old")]
