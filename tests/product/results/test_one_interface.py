"""Every kind of result answers to the same names, and so does every file that a release has stored."""

import dataclasses
import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import supplynet
from supplynet.results.interface import with_checks

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
STORED = Path(__file__).parents[1] / "format-1"
QUICK = {"starts": 2, "workers": 1}
START_KEYS = {"kind", "value", "ended", "iterations", "variables", "seconds", "loops", "edges"}


def design():
    return supplynet.solve(supplynet.load("five-node"), **QUICK)


def routing():
    return supplynet.solve(supplynet.load(EXAMPLES / "houses.csv", catalogue=EXAMPLES / "heat-pipes.csv"), **QUICK)


def sizing():
    return supplynet.size(EXAMPLES / "village.inp", catalogue=EXAMPLES / "sizes.csv", min_pressure=30, **QUICK)


def switching():
    return supplynet.reconfigure(EXAMPLES / "feeder.m", **QUICK)


def analysis():
    return supplynet.analyse(design())


# How each is made, its class, the attribute that is its objective, and that which is its main table.
KINDS = [
    (design, "Result", "dissipation", "edges"),
    (routing, "Routes", "cost", "edges"),
    (sizing, "Sizing", "cost", "pipes"),
    (switching, "Reconfiguration", "loss_kw", "branches"),
    (analysis, "Analysis", None, "edges"),
]


@pytest.mark.portable
@pytest.mark.parametrize(
    ("make", "kind", "objective", "table"), KINDS, ids=lambda value: getattr(value, "__name__", "")
)
def test_each_kind_of_result_has_the_whole_interface(make, kind, objective, table, tmp_path):
    made = make()
    path = tmp_path / "result.json"
    made.save(path)
    loaded = supplynet.load_result(path)
    assert loaded.to_dict() == json.loads(json.dumps(made.to_dict()))
    assert [found["name"] for found in supplynet.check(path)] == [found["name"] for found in supplynet.check(made)]
    for result in (made, loaded):
        assert type(result) is getattr(supplynet, kind)
        assert result.status == ("local" if objective else None)
        assert result.objective == (objective and getattr(result, objective))
        assert result.lower_bound is None
        assert result.gap is None
        assert result.seconds > 0
        assert result.checks
        assert result.passed is True
        assert isinstance(result.notes, tuple)
        assert "checks" in result.summary()
        frame = result.to_frame()
        assert isinstance(frame, pd.DataFrame)
        assert frame["from"].tolist() == [row["from"] for row in getattr(result, table)]
    loaded.plot(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    ax = Figure().subplots()
    loaded.plot(ax=ax)
    assert ax.has_data()


@pytest.mark.parametrize("make", [design, routing, sizing, switching])
def test_each_search_has_the_same_start_record_and_the_same_rule_for_its_status(make):
    result = make()
    assert all(start.keys() >= START_KEYS for start in result.starts)
    assert sum(start["seconds"] is not None and start["seconds"] > 0 for start in result.starts) >= QUICK["starts"]
    assert with_checks(result, [{"name": "flows", "passed": False}]).status == "stopped"
    assert with_checks(result, [{"name": "false_bound", "passed": False}]).status == "local"


def test_routes_are_still_a_result_with_what_that_had_for_them():
    routes = routing()
    assert isinstance(routes, supplynet.Result)
    assert isinstance(dataclasses.replace(routes, notes=()), supplynet.Routes)
    assert routes.to_frame()["cost"].sum() == pytest.approx(routes.cost)
    assert design().size is None


def test_a_sizing_that_is_proved_has_no_gap():
    proved = dataclasses.replace(sizing(), status="optimal")
    assert proved.lower_bound == proved.objective
    assert proved.gap == 0


def holds_all_of(new, old):
    """A later release may add keys, and works out some numbers anew."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)


RESULT_FILES = sorted(path for path in STORED.rglob("*.json") if not path.stem.endswith(("instance", "sweep")))


@pytest.mark.parametrize("path", RESULT_FILES, ids=lambda path: path.relative_to(STORED).as_posix())
def test_each_stored_result_opens_whole_and_passes(path):
    result = supplynet.load_result(path)
    assert holds_all_of(result.to_dict(), json.loads(path.read_text()))
    assert all(found["passed"] for found in supplynet.check(path))
    assert len(result.to_frame())


def test_a_sweep_is_no_result():
    with pytest.raises(supplynet.InputError, match="this is a sweep"):
        supplynet.load_result(STORED / "sweep.json")
