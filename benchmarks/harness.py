"""What every topic of the benchmark uses: whole commands with their time and memory, and tables."""

import contextlib
import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import psutil

import supplynet

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SEEDS = (0, 1, 2)
Record = dict[str, Any]
WORKERS = 2
_WITHOUT_FILES = ("search", "models", "starts", "least_cost", "library")


def command(*arguments: object, environment: dict[str, str] | None = None, statuses: Sequence[int] = (0,)) -> Record:
    """The wall time of a whole command, start-up included, and the peak memory of all its processes."""
    begun, peak = time.perf_counter(), 0
    line = [sys.executable, "-m", "supplynet", *map(str, arguments)]
    process = psutil.Popen(line, stdout=subprocess.DEVNULL, env=os.environ | (environment or {}))
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_full_info().pss for p in [process, *process.children()]))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    if process.returncode not in statuses:
        raise RuntimeError(f"{' '.join(line)} ended with status {process.returncode}")
    return {"seconds": time.perf_counter() - begun, "mebibytes": peak / 2**20}


def solved(instance: supplynet.Instance | Path, *flags: object) -> Record:
    """`supplynet solve` from a file to a file."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "instance.json"), Path(folder, "result.json")
        if not isinstance(instance, Path):
            supplynet.save_instance(instance, source)
        record = command(
            "solve", instance if isinstance(instance, Path) else source, "--workers", WORKERS, "--out", target, *flags
        )
        result = supplynet.load_result(target)
    names = ("dissipation", "loops", "status", "gap", "bound_method", "formulation", "cost", "objective", "tree_bound")
    record["length"] = float(result.instance.length @ (result.capacity > 0))
    return record | {name: getattr(result, name) for name in names} | {"starts": len(result.starts)}


class Store:
    """Measurements, kept in a file as they come. When resuming, those already there are not repeated."""

    def __init__(self, topic: str, resume: bool) -> None:
        self.path = ROOT / "build" / f"benchmark-{topic}.json"
        self.path.parent.mkdir(exist_ok=True)
        self.kept = json.loads(self.path.read_text()) if resume and self.path.exists() else {}

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        described = [
            (a, a.damage, a.std.max(), a.has_limits) if isinstance(a, supplynet.Instance) else a for a in arguments
        ]
        key = f"{function.__name__}{described}"
        if key not in self.kept:
            self.kept[key] = function(*arguments)
            self.path.write_text(json.dumps(self.kept))
            print(key, str(self.kept[key])[:200], flush=True)
        return self.kept[key]


def spread(values: Sequence[float]) -> str:
    return f"{max(values) / min(values) - 1:.3%}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def write_table(path: Path, rows: list[dict]) -> Path:
    """A CSV file, as the input of a command."""
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return names[0].split(": ")[1] if names else platform.processor()


def machine(topic: str) -> str:
    return (
        f"`make benchmark TOPICS={topic}` writes this page. It ran on {WORKERS} cores ({_processor()}) with "
        f"Python {platform.python_version()},\nand with the kernels cached. Wall times include start-up, reading, "
        "checking and saving; memory is the peak over all processes."
    )


def write_page(topic: str, title: str, body: str) -> None:
    sources = "" if topic in _WITHOUT_FILES else "\n[The public files](sources.md) says where its inputs come from."
    page = f"# Benchmark: {title}\n\n{machine(topic)}{sources}\n\n{body.strip()}\n"
    (ROOT / "docs" / "benchmarks" / f"{topic}.md").write_text(page, encoding="utf-8")
