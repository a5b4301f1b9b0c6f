"""Each figure of a stored result is altered in turn. A check must fail, unless that figure is taken on trust."""

import copy
import json
from pathlib import Path

import pytest

import supplynet
from supplynet.results.interface import taken_on_trust

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
QUICK = {"starts": 2, "workers": 1}


def solved(name, certify=False, **options):
    return supplynet.solve(supplynet.load(name, **options), certify=certify, **QUICK)


KINDS = {
    "design": (lambda: solved("five-node"), supplynet.load_result),
    "convex design": (lambda: solved("five-node", gamma=1.5), supplynet.load_result),
    "plan": (lambda: solved("grid.m", gamma=0.5, reinforce=True, max_cost="10%"), supplynet.load_result),
    "routes": (lambda: solved("houses.csv", catalogue="heat-pipes.csv"), supplynet.load_result),
    "routes with limits": (
        lambda: solved("taps.csv", catalogue="sizes.csv", min_pressure=35, simultaneity=0.5),
        supplynet.load_result,
    ),
    "analysis": (lambda: supplynet.analyse(solved("hexagon-19", gamma=0.8, sigma=2)), supplynet.load_analysis),
    "reconfiguration": (lambda: supplynet.reconfigure("feeder.m", **QUICK), supplynet.load_reconfiguration),
    "sizing": (
        lambda: supplynet.size(
            "village.inp", catalogue="sizes.csv", min_pressure=30, fire_flow=2, energy_price=0.2, years=9, **QUICK
        ),
        supplynet.load_sizing,
    ),
}


def leaves(value, path=()):
    """Of a list of records only the first and the last, and the one with the largest capacity."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    elif isinstance(value, list) and value:
        sizes = [item.get("capacity", 0) if isinstance(item, dict) else 0 for item in value]
        for i in {0, len(value) - 1, sizes.index(max(sizes))}:
            yield from leaves(value[i], (*path, i))
    elif value not in (None, []):
        yield path, value


def other_than(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, str):
        return {"local": "optimal", "stopped": "optimal"}.get(value, value + "x")
    return value + 1 if isinstance(value, int) else 1.1 * value + 0.1


def altered(data, path, value):
    data = copy.deepcopy(data)
    parent = data
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = other_than(value)
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_an_altered_figure_fails_a_check_or_is_taken_on_trust(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    make, load = KINDS[kind]
    file = tmp_path / "result.json"
    make().save(file)
    result = load(file)
    data = json.loads(file.read_text())
    checks = supplynet.check(result)
    assert all(found["passed"] for found in checks)
    trusted = {key for keys in taken_on_trust(result, checks).values() for key in keys}
    unnoticed = set()
    for path, value in leaves(data):
        names = [key for key in path if isinstance(key, str)]
        if any(".".join(names[:count]) in trusted for count in range(1, len(names) + 1)):
            continue
        file.write_text(json.dumps(altered(data, path, value)))
        try:
            changed = load(file)
            passes = all(found["passed"] for found in supplynet.check(changed))
        except supplynet.InputError:
            continue
        if passes and changed.to_dict() != result.to_dict():  # otherwise loading has worked it out anew
            unnoticed.add(".".join(names))
    assert unnoticed == set()


def test_the_command_says_what_it_takes_on_trust(run):
    _, text = run(f"check {Path(__file__).parents[1] / 'format-1' / 'analysis.json'}")
    assert "taken on trust: the fit" in text
