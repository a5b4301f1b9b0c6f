"""The library: the proof of the best tree, every formulation with each kind of start, and the best values."""

import json
import tempfile
from pathlib import Path

import supplynet
from harness import ROOT, WORKERS, Record, Store, command, solved, table, write_page
from supplynet.design.checks.optimality import has_identical_sinks
from supplynet.studies.comparison.summary import figure_cells

MOST_NODES_FOR_TREES = 169
MOST_NODES_COMPARED = 40
KINDS = ("annealed", "random", "smoothed")
PROFILE = "library-profile.png"


def proved(name: str, *flags: object) -> Record:
    return solved(Path(name), "--certify", *flags)


def compared() -> Record:
    kinds = [flag for kind in KINDS for flag in ("--start-from", kind)]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "comparison.json")
        outputs = ("--out", out, "--plot", ROOT / "docs" / "images" / PROFILE)
        # A formulation that fails on an instance is a finding, and gives the exit status 1.
        record = command(
            "compare",
            "library",
            "--max-nodes",
            MOST_NODES_COMPARED,
            *kinds,
            "--workers",
            WORKERS,
            *outputs,
            statuses=(0, 1),
        )
        data = json.loads(out.read_text())
    failed = [row for row in data["rows"] if row["status"] == "failed" or "FAILED" in (row["checks"] or "")]
    return record | {
        "figures": data["figures"],
        "notes": data["notes"],
        "count": len(data["instances"]),
        "failed": failed,
    }


def _figure(value: float) -> str:
    """To nine digits, or to the last whole one."""
    return f"{value:,.9g}" if value < 1e9 else f"{value:,.0f}"


def _tree_row(name: str, run: Record) -> list[str]:
    gap = max(1 - run["tree_bound"] / run["objective"], 0.0)
    return [f"`{name}`", f"{run['seconds']:.1f}", _figure(run["objective"]), _figure(run["tree_bound"]), f"{gap:.1e}"]


def _instance_row(instance: supplynet.Instance) -> list[object]:
    objective = "D" if instance.max_dissipation is None else "cost"
    sizes = (f"{len(instance.ids):,}", f"{len(instance.tail):,}", f"{instance.gamma:g}")
    gap = f"{1 - instance.best_bound / instance.best_known:.2%}"
    return [f"`{instance.name}`", instance.description, *sizes, f"{objective} = {_figure(instance.best_known)}", gap]


def _on_the_paper(tree: Record, loopy: Record) -> str:
    gap = 1 - tree["tree_bound"] / tree["objective"]
    gain = 1 - loopy["objective"] / loopy["tree_bound"]
    return f"""`supplynet solve paper --certify --time-limit 55` takes {tree["seconds"]:.0f} s.
Its tree has D = {tree["objective"]:,.0f}, and the bound on all trees lies {gap:.1e} of that below it.

`supplynet solve paper-loopy --certify --time-limit 115` takes {loopy["seconds"]:.0f} s.
Its design has {loopy["loops"]} loops and D = {loopy["objective"]:,.0f}. No tree is below {loopy["tree_bound"]:,.0f},
so loops pay by {gain:.2%}. In both runs, the bound on all designs uses the whole limit."""


def _findings(comparison: Record) -> str:
    beaten = " ".join(comparison["notes"]) or "No best known value was beaten."
    if not comparison["failed"]:
        return f"{beaten} Every solve gave a design that passes its checks."
    rows = comparison["failed"]
    failures = (f"- {row['formulation']} on `{row['instance']}`: {row['checks'] or row['note']}" for row in rows)
    return "\n".join([f"{beaten} These solves gave no design that passes:", "", *failures])


def run(once: Store) -> None:
    tree = once(proved, "paper", "--time-limit", 55)
    loopy = once(proved, "paper-loopy", "--time-limit", 115)
    with_trees = [
        instance.name
        for instance in supplynet.library(MOST_NODES_FOR_TREES)
        if instance.gamma < 1 and not instance.damage and has_identical_sinks(instance)
    ]
    trees = [_tree_row(name, once(proved, name, "--formulation", "tree")) for name in with_trees]
    comparison = once(compared)
    header = ("Formulation", "Best reached", "Starts", "Within 0.1%", "Median gap", "Seconds to best", "Failed starts")
    body = f"""
## The best tree

{_on_the_paper(tree, loopy)}

Each row below is `supplynet solve NAME --formulation tree --certify`, without a time limit. These are all the library's
instances of up to {MOST_NODES_FOR_TREES} nodes that have identical sinks, no damage and γ < 1.

{table(("Instance", "Wall, s", "Best tree", "Bound", "Gap"), trees)}

## The formulations

`supplynet compare library --max-nodes {MOST_NODES_COMPARED}`, with each `--start-from`, takes
{comparison["seconds"] / 60:.1f} min for its {comparison["count"]} instances. [The guide](../comparing.md#compare)
defines the columns. Seconds are the median over the instances to which a formulation applies.

{table(header, map(figure_cells, comparison["figures"]))}

![The performance profile](../images/{PROFILE})

{_findings(comparison)}

## The instances

`benchmarks/make_library.py` made these values, and not this run. Each is the best of at least four searches with
different seeds, of 1 to 40 s. From 60 nodes on, an instance that is neither convex nor won by a proved tree had four
more: of at least 1 min each, and of at least 4 min from 400 nodes on. Their results differ by up to 0.3% on
`hexagon-1027`, so its value can probably be beaten. The gap is to the best bound that
`--certify` has proved.

{table(("Name", "Is", "Nodes", "Edges", "γ", "Best known", "Gap"), map(_instance_row, supplynet.library()))}
"""
    write_page("library", "the library", body)
