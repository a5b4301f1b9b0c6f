"""Each flag that describes a problem changes it, or gets a warning that names it, or is refused.

The flags are taken from the parser. So a new one fails here until it has a value, or is listed as part of the work.
"""

import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import supplynet
from supplynet.cli.parser import make_parser
from supplynet.instances.serialising import to_dict
from supplynet.instances.unheeded import notes_for_an_analysis

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
# These say how the work is done, and where its result goes.
OF_THE_WORK = {
    *("--help", "--out", "--plot", "--log", "--starts", "--seed", "--time-limit", "--workers", "--scheduler"),
    *("--formulation", "--start-from", "--solver", "--solver-option", "--certify", "--onsets", "--checkpoint", "--top"),
    *("--starts-out", "--max-nodes"),
}
# What follows each flag, with any other flag that it needs. A name in braces is one that the input has.
VALUES = {
    **dict.fromkeys(("--reinforce", "--replace", "--tanks-supply", "--drop-islands", "--join-crossings"), ""),
    "--gamma": "0.7",
    "--sigma": "0.3",
    "--damage": "1",
    "--sinks": "moving",
    "--correlation-length": "2",
    "--budget": "3",
    "--max-cost": "5",
    "--max-dissipation": "7",
    "--fixed-cost": "2",
    "--catalogue": "other-sizes.csv",
    "--max-velocity": "2",
    "--max-gradient": "100",
    "--voltage": "400",
    "--power-factor": "0.9 --voltage 400",
    "--temperature-spread": "30",
    "--max-drop": "2 --temperature-spread 30",
    "--simultaneity": "0.4",
    "--nodes": "other-nodes.csv",
    "--scenarios": "other-day.csv",
    "--encoding": "cp1250",
    "--decimal": ",",
    "--column": "length=other",
    "--root": "{consumer}",
    "--uniform-demand": "3",
    "--demand-on": "length",
    "--by": "other",
    "--sources": "plant.csv",
    "--streets": "other-streets.csv",
    "--demand-column": "other",
    "--crs": "EPSG:3857",
    "--layer": "streets=roads",
    "--snap": "3",
    "--fit": "damage",
    "--vary": "damage=0:0.5:2",
    "--radius": "2",
    "--size": "3",
    "--min-pressure": "21",
    "--max-pressure": "500",
    "--fire-flow": "1",
    "--fire-pressure": "10",
    "--front": "3",
    "--fire-at": "peak",
    "--fire-duration": "1",
    "--waive": "standby",
    "--never-narrower": "",
    "--groups": "groups.csv",
    "--limits": "limits.csv",
    "--demand-factor": "1.5",
    "--duration": "3",
    "--only": "{pipe}",
    "--keep": "{pipe}",
    "--energy-price": "0.2 --years 20",
    "--years": "20 --energy-price 0.2",
    "--interest": "4% --years 20 --energy-price 0.2",
    "--switchable": "1,2",
    "--max-changes": "2",
    "--min-voltage": "0.8",
    "--min-saving": "2",
    "--switch-lines": "",
    "--profile": "load.p_mw=other-day.csv",
}
NETWORKS = {  # and a consumer of each
    "five-node": "2",
    "edges.csv --nodes nodes.csv": "a",
    "graph.graphml": "a",
    "map.csv": "a",
    "map.csv --streets streets.csv": "a",
    "village.inp": None,
    "grid.m": None,
}
DESIGNS = ("solve", "compare", "sweep --vary sigma=0:1:2", "convert --out out.json")
CASES = [
    *((f"{command} {network} --gamma 0.5", network) for command in DESIGNS for network in NETWORKS),
    *(
        (f"{command} edges.csv --nodes nodes.csv --catalogue flows.csv", "edges.csv --nodes nodes.csv")
        for command in DESIGNS[::3]
    ),
    *((f"analyse {network}", network) for network in ("edges.csv --nodes nodes.csv", "graph.graphml", "grid.m")),
    ("analyse result.json", "five-node"),
    *((f"generate {kind} --out out.json", "five-node") for kind in ("hexagon", "square", "ring")),
    ("size village.inp --catalogue bores.csv --min-pressure 20", "village.inp"),
    ("reconfigure feeder.m", "feeder.m"),
]
# Each text has a letter that its encoding decides, and a number that its decimal mark does.
FILES = {
    "edges.csv": "from,to,length,capacity,other,id\ns,a,1.500,2,7,\xe8\na,b,2,1,8,y\n",
    "nodes.csv": "id,source,demand,x,y\ns,yes,,0,0\na,no,1,100,0\nb,no,2,200,0\n",
    "other-nodes.csv": "id,source,demand\ns,yes,\na,no,5\nb,no,6\n",
    "map.csv": "id,source,demand,x,y,other\ns,yes,,1000,1000,0\na,no,1.500,1100,1000,4\n"
    "b,no,2,1200,1000,5\n\xe8,no,1,1150,1020,1\n",
    "streets.csv": 'WKT,other\n"LINESTRING (1000 1010, 1200 1010)",3\n',
    "other-streets.csv": 'WKT\n"LINESTRING (1000 990, 1200 990)"\n',
    "plant.csv": "id,x,y\nplant,1050,1030\n",
    "flows.csv": "size,max_flow,cost,diameter\nsmall,90,1,50\n",
    "bores.csv": "diameter (mm),cost\n100,1.500\n200,3\n",
    "other-sizes.csv": "diameter (mm),cost,max_flow\n110,5,1000\n210,9,2000\n",
}


class Posed(Exception):
    """Stops a command once its problem is known."""

    def __init__(self, problem, notes):
        self.problem = repr(problem)
        self.notes = notes


def stop_with_instance(instance, *arguments, **options):
    instance = instance[0] if isinstance(instance, list) else instance
    raise Posed((to_dict(instance), arguments), instance.notes)


def stop_with_analysis(network, **options):
    if isinstance(network, list):
        raise Posed(network, [])
    instance = getattr(network, "instance", network)
    raise Posed((to_dict(instance), options), [*instance.notes, *notes_for_an_analysis(instance)])


def stop_with_request(problem, *_):
    raise Posed([np.asarray(value).tolist() for value in problem.request], problem.notes)


@pytest.fixture
def pose(run, monkeypatch):
    """Returns a command's problem and its warnings, or None if it is refused."""
    for name in ("village.inp", "grid.m", "feeder.m"):
        shutil.copy(EXAMPLES / name, ".")
    shutil.copy(Path(__file__).parents[1] / "format-1" / "result.json", ".")
    for name, text in FILES.items():
        Path(name).write_text(text, "cp1252")
    graph = nx.Graph([("s", "a", {"length": "1.500", "capacity": 2, "other": 7}), ("a", "b", {"capacity": 1})])
    nx.set_node_attributes(graph, {"s": {"source": True}, "a": {"demand": 1}, "b": {"demand": 2}})
    nx.write_graphml(graph, "graph.graphml")
    for name in ("solve", "compare", "sweep", "save_instance"):
        monkeypatch.setitem(vars(supplynet), name, stop_with_instance)
    monkeypatch.setitem(vars(supplynet), "analyse", stop_with_analysis)
    monkeypatch.setattr("supplynet.sizing.solving._search", stop_with_request)
    monkeypatch.setattr("supplynet.switching.solving.Arrangements", stop_with_request)

    def posed(line):
        try:
            status, text = run(line)
        except Posed as found:
            return found.problem, [note for note in found.notes if note.startswith("Warning: ")]
        assert status == 2, text
        return None

    return posed


def flags_of(command):
    parsers = next(action.choices for action in make_parser()._actions if action.dest == "command")
    return {action.option_strings[-1] for action in parsers[command]._actions if action.option_strings} - OF_THE_WORK


def names_in(network):
    if network == "feeder.m":
        return {"consumer": "3"}
    if NETWORKS[network]:
        return {"consumer": NETWORKS[network]}
    instance = supplynet.load(network, gamma=0.5)
    return {"consumer": instance.ids[instance.has_demand.argmax()], "pipe": (instance.edge_ids or [""])[0]}


@pytest.mark.parametrize(("line", "network"), CASES)
def test_each_flag_has_an_effect_or_a_warning(pose, line, network):
    names = names_in(network)
    Path("other-day.csv").write_text(f"time,{names['consumer']}\n1,0.25\n2,0.5\n")
    Path("limits.csv").write_text(f"id,min_pressure\n{names['consumer']},12\n")
    Path("groups.csv").write_text(f"id,group\n{names.get('pipe')},lane\n")
    plain, _ = pose(line)
    ignored = []
    for flag in sorted(flags_of(line.split()[0])):
        found = pose(f"{line} {flag} {VALUES[flag].format(**names)}")
        if found is not None and found[0] == plain and not any(flag in warning for warning in found[1]):
            ignored.append(flag)
    assert ignored == []


def test_each_command_that_poses_a_problem_has_a_case():
    parsers = next(action.choices for action in make_parser()._actions if action.dest == "command")
    posing = {parser.get_default("command") for name, parser in parsers.items() if flags_of(name)}
    assert posing == {line.split()[0] for line, _ in CASES}
