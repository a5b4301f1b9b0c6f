"""The best sizing for a budget, and the front. The truth tries every sizing in EPANET 2.2."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from sizing_truth import PIPES, PRICES, Epanet, run_in_epanet, sized_text, town
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.sizing.tuning import Starts
from truth import SHARED, needs_shared, untimed

STORED = Path(__file__).parents[1] / "format-1"
_ELEVATION, _BASE_DEMAND, _DEMAND, _HEAD, _PRESSURE = 0, 1, 9, 10, 11
FIRE = 22  # L/s


def steady(seed):
    return town(seed).replace(" day\n", "\n").replace("Duration 2", "Duration 0")


class Truth(Epanet):
    """For `steady`, with a least pressure of 30 m, and 14 m in a fire."""

    def values(self, what):
        return np.array([self.engine.ENgetnodevalue(node, what) for node in self.nodes])

    def solve(self):
        self.engine.ENopenH()
        self.engine.ENinitH(10)
        self.engine.ENrunH()
        found = self.values(_PRESSURE), self.values(_DEMAND)
        self.engine.ENcloseH()
        return found

    def fails_in_a_fire(self, node):
        base = self.engine.ENgetnodevalue(node, _BASE_DEMAND)
        self.engine.ENsetnodevalue(node, _BASE_DEMAND, base + FIRE)
        pressure, _ = self.solve()
        self.engine.ENsetnodevalue(node, _BASE_DEMAND, base)
        return pressure.min() < 14

    def sizings(self, with_fires):
        """The cost, the number of failed fires and the resilience of each that meets the limits without a fire."""
        lengths = [self.engine.ENgetlinkvalue(link, 1) for link in self.pipes]
        for sizes in itertools.product(PRICES, repeat=len(PIPES)):
            self.resize(sizes)
            pressure, demand = self.solve()
            if pressure.min() < 30:
                continue
            at = [[size for size, ends in zip(sizes, PIPES, strict=True) if name in ends] for name in "abcd"]
            uniformity = np.array([np.mean(diameters) / max(diameters) for diameters in at])
            resilience = (uniformity * demand) @ (pressure - 30) / (demand @ (55 - self.values(_ELEVATION) - 30))
            failed = sum(map(self.fails_in_a_fire, self.nodes)) if with_fires else 0
            yield np.dot([PRICES[size] for size in sizes], lengths), failed, resilience


def every_sizing(text, with_fires=False):
    Path("truth.inp").write_text(text)
    with Truth("truth.inp") as truth:
        return sorted(truth.sizings(with_fires))


@settings(max_examples=8)
@given(st.integers(0, 1000), st.floats(1.0, 1.8), st.booleans(), st.booleans())
def test_the_fewest_fires_fail_and_then_the_resilience_is_greatest(size, seed, share, with_fires, is_searched):
    sizings = every_sizing(steady(seed), with_fires)
    budget = share * sizings[0][0]
    failed, least = min((failed, -resilience) for cost, failed, resilience in sizings if cost <= budget)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Starts, "ENUMERATED", 0 if is_searched else Starts.ENUMERATED)
        sizing = size(steady(seed), max_cost=budget, fire_flow=FIRE if with_fires else None, starts=4)
    assert (sizing.status, sizing.passed) == ("local" if is_searched else "optimal", True)
    assert sizing.cost <= budget
    assert (sizing.after.get("fires_failed", 0), sizing.objective) == (failed, pytest.approx(-least, abs=1e-5))


def test_fires_that_fail_are_listed_with_a_warning_and_the_exit_status_is_0(size, run):
    text = steady(1)
    cost, failed, _ = every_sizing(text, with_fires=True)[0]
    Path("town.inp").write_text(text)
    command = f"size town.inp --catalogue sizes.csv --min-pressure 30 --fire-flow {FIRE} --workers 1 --max-cost {cost}"
    status, printed = run(f"{command} --out s.json --plot s.svg")
    listed = supplynet.load_sizing("s.json").after["failed_fires"]
    assert (status, len(listed)) == (0, failed) != (0, 0)
    assert f"warning: within the budget, {failed} of 4 fires still fail: at {', '.join(listed)}." in printed
    assert run("check s.json")[0] == 0


@pytest.mark.parametrize("enumerated", [0, 20_000])
def test_a_budget_that_is_too_small_is_refused_with_the_least_cost(size, monkeypatch, enumerated):
    monkeypatch.setattr(Starts, "ENUMERATED", enumerated)
    least = every_sizing(steady(0))[0][0]
    with pytest.raises(supplynet.InputError, match=f"costs {least:,.0f}. Raise the budget"):
        size(steady(0), max_cost=least - 1, fire_flow=FIRE, starts=4)


def test_a_pipe_that_only_adds_resilience_says_so(size):
    sizing = size(steady(0), max_cost="1000kEUR")
    assert [pipe["reason"] for pipe in sizing.pipes[1:]] == ["resilience"] * 5


def test_a_stored_sizing_that_exceeds_its_budget_fails_its_check(size):
    stored = size(steady(0), max_cost=120_000).to_dict()
    stored["request"]["max_cost"] = stored["cost"] - 1
    Path("s.json").write_text(json.dumps(stored))
    checks = supplynet.check(supplynet.load_sizing("s.json"))
    assert [check["name"] for check in checks if not check["passed"]] == ["budget"]


def test_the_resilience_counts_pumps_and_a_tank_that_fills_at_the_peak(size):
    text = (
        "[JUNCTIONS]\n a 5 4 day\n b 8 6 day\n[RESERVOIRS]\n r 2\n[TANKS]\n t 42 2 0 9 20 0\n[PUMPS]\n it r a HEAD c\n"
        "[CURVES]\n c 30 50\n[PIPES]\n ab a b 500 200 130\n bt b t 300 125 130\n[PATTERNS]\n day 1 2 1\n"
        "[TIMES]\n Duration 2\n[OPTIONS]\n Units LPS\n"
    )
    sizing = size(text, replace=True)
    run = run_in_epanet(sized_text(sizing), "abt", ["it"])
    head = {name: run.pressure(name)[1] + elevation for name, elevation in (("a", 5), ("b", 8), ("t", 42))}
    pumped = run.flow("it")[1]
    filling = run.demand("t")[1]
    surplus = 8 * (head["a"] - 35) + (200 + 125) / 400 * 12 * (head["b"] - 38)
    spare = pumped * 2 - filling * head["t"] + pumped * (head["a"] - 2) - 8 * 35 - 12 * 38
    assert (filling > 0, sizing.resilience) == (True, pytest.approx(surplus / spare, abs=1e-4))


@pytest.mark.slow
@needs_shared
def test_the_two_loop_network_reaches_a_point_of_wangs_front_and_its_end():
    folder = SHARED / "sizing"
    asked = {"catalogue": folder / "two-loop-sizes.csv", "min_pressure": 30, "workers": 1, "starts": 4}
    found = (supplynet.size(folder / "two-loop.inp", max_cost=cost, **asked).resilience for cost in (573e3, 44e5))
    assert list(found) == pytest.approx([0.531325, 0.903805], abs=1e-4)


def test_the_answer_does_not_depend_on_the_workers(size, monkeypatch):
    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    one, two = (size(town(3), max_cost=110_000, fire_flow=15, starts=3, workers=workers) for workers in (1, 2))
    assert untimed(one) == untimed(two)


def test_an_interrupt_keeps_an_affordable_sizing(size, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    monkeypatch.setattr(Population, "report", interrupt)
    sizing = size(steady(0), max_cost=200_000)
    assert (sizing.status, sizing.interrupted, sizing.passed) == ("stopped", True, True)


@pytest.mark.parametrize("with_fires", [False, True])
def test_the_front_runs_from_the_cheapest_to_the_most_resilient_and_nothing_outdoes_it(size, with_fires):
    sizings = [(cost, resilience) for cost, failed, resilience in every_sizing(steady(2), with_fires) if not failed]
    sizing = size(steady(2), front=4, fire_flow=FIRE if with_fires else None)
    assert len(sizing.front) == 4
    assert sizing.front[0]["cost"] == sizing.cost == sizings[0][0]
    assert sizing.front[-1]["diameters"] == {f"p{number}": 200 for number in range(6)}
    for point in sizing.front:
        best = max(resilience for cost, resilience in sizings if cost <= point["cost"])
        assert point["resilience"] == pytest.approx(best, abs=1e-5)


def test_a_front_with_fewer_sizings_than_were_asked_for_says_so(size):
    sizing = size(steady(0), front=9, only=["p1"])
    assert len(sizing.front) < 4
    assert f"only {len(sizing.front)} sizings were found" in sizing.summary()
    sizing.plot("front.svg")
    assert "resilience" in Path("front.svg").read_text()


@pytest.mark.parametrize("name", ["sizing-with-budget", "sizing-with-front"])
def test_a_stored_sizing_opens_whole(name):
    path = STORED / f"{name}.json"
    sizing = supplynet.load_sizing(path)
    assert sizing.to_dict() == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(sizing))


@pytest.mark.parametrize("change", [{"resilience": 0.99}, {"cost": 1e9}, {"replaced": []}])
def test_an_altered_sizing_of_a_front_fails_its_check(size, change):
    stored = json.loads((STORED / "sizing-with-front.json").read_text())
    stored["front"][-1] |= change
    Path("s.json").write_text(json.dumps(stored))
    checks = supplynet.check(supplynet.load_sizing("s.json"))
    assert [check["name"] for check in checks if not check["passed"]] == ["front"]


def test_a_budget_and_a_front_are_not_asked_for_together(size):
    with pytest.raises(supplynet.InputError, match="Give one of them"):
        size(max_cost=1e6, front=3)
