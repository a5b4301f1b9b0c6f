"""One run of `supplynet size` on a public network, for the topics sizing, fires and towns."""

import re
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import supplynet
from harness import SEEDS, SHARED, WORKERS, Record, Store, command

FOLDER = SHARED / "sizing"


class Case(NamedTuple):
    network: str  # within ../shared, without its suffix
    seconds: float
    options: dict[str, Any]  # of `size`
    reference: float | None = None  # a cost from sizing/README.md in ../shared
    catalogue: str | None = None  # for a network that has none of its own, and keeps its diameters

    @property
    def name(self) -> str:
        return Path(self.network).name

    def arguments(self, folder: str) -> tuple[Path, dict[str, Any]]:
        """The network, with its diameters wiped unless they are needed, and all arguments of `size`."""
        stem = SHARED / self.network
        limits = Path(f"{stem}-limits.csv")
        options = self.options | ({"limits": limits} if limits.exists() else {})
        if self.catalogue:
            return Path(f"{stem}.inp"), options | {"catalogue": FOLDER / self.catalogue}
        before, heading, rest = Path(f"{stem}.inp").read_text("latin-1").partition("[PIPES]")
        pipes, bracket, after = rest.partition("[")
        if not options.get("reinforce"):
            pipes = re.sub(r"(?m)^([ \t]*(?:[^\s;]+[ \t]+){4})\S+", r"\g<1>0.0001", pipes)
        wiped = Path(folder, "network.inp")
        wiped.write_text(before + heading + pipes + bracket + after, "latin-1")
        return wiped, options | {"catalogue": Path(f"{stem}-sizes.csv")}


def flags_of(options: dict[str, Any]) -> list[object]:
    flags: list[object] = []
    for name, value in options.items():
        flags += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    return flags


def sized(case: Case, seed: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        network, options = case.arguments(folder)
        target = Path(folder, "sizing.json")
        flags = ["--time-limit", case.seconds, "--seed", seed, "--workers", WORKERS, "--out", target]
        record = command("size", network, *flags, *flags_of(options))
        sizing = supplynet.load_sizing(target)
    return record | {"cost": sizing.cost, "before": sizing.before, "after": sizing.after}


class Runs(NamedTuple):
    """One case with each seed."""

    case: Case
    records: list[Record]

    @classmethod
    def of(cls, case: Case, once: Store) -> "Runs":
        return cls(case, [once(sized, case, seed) for seed in SEEDS])

    @property
    def costs(self) -> list[float]:
        return [record["cost"] for record in self.records]

    def cells(self) -> list[object]:
        """Those under `HEADER`, after the name."""
        wall = median(record["seconds"] for record in self.records)
        return [self.case.seconds, f"{wall:.1f}", f"{median(self.costs):,.0f}", f"{max(self.costs):,.0f}"]

    def to(self, cost: float | None) -> str:
        """The median's distance from another cost."""
        return "" if cost is None else f"{round(round(median(self.costs)) / cost - 1, 5) + 0.0:+.2%}"


HEADER = ("Network", "Limit, s", "Wall, s", "Median cost", "Worst seed")
