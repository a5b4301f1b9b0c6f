"""A problem of sizing pipes, from an EPANET file and what is asked of it."""

import collections
import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.files import PathLike, decode
from supplynet.instances.model import Flags
from supplynet.instances.readers.epanet.catalogue import read_catalogue
from supplynet.instances.readers.epanet.requests import quantity, read_limits
from supplynet.instances.readers.epanet.text import InpFile
from supplynet.instances.topology import bridges, components
from supplynet.instances.water.engine import (
    EngineError,
    Link,
    LinkKind,
    Node,
    NodeKind,
    Option,
    Project,
    Time,
    engine_version,
)
from supplynet.instances.water.problem import Request, Slot, Waterworks
from supplynet.instances.water.rewriting import codec_of, for_engine, rewritten
from supplynet.instances.water.trial import SHUT, judge
from supplynet.instances.water.units import FOOT, PLACEHOLDER, PRESSURES, UNITS, VELOCITIES, as_written, head_of

_TANK_DROP = 0.1  # m
_LONGEST_CYCLE = 168  # steps, unless one pattern is longer
_WATER = 1.1e-5 * FOOT**2  # EPANET's kinematic viscosity


class WaterFile:
    """A file that EPANET opens whole, with what does not depend on the request."""

    def __init__(self, content: bytes, path: PathLike, encoding: str | None = None) -> None:
        self.content, self.path, self.encoding, self.notes = content, path, encoding, list[str]()
        self.text = InpFile(content, path, encoding, self.notes)
        if for_engine(content) != content:
            self.notes.append(
                "EPANET cannot read this file's encoding, byte-order mark or line ends, so it runs on the same text "
                "without them, and the sized file is written so."
            )
        with self._open(content) as project:
            self.fields = self._nodes(project) | self._options(project)
            self.links = self._links(project)

    def _open(self, content: bytes) -> Project:
        try:
            return Project(for_engine(content))
        except EngineError as error:
            with self.text.open_layout():  # which explains the usual faults
                fault = error.faults[0] if error.faults else None
            words = fault.line.split(";")[0].split() if fault else None
            line = next((row.line for rows in self.text.rows.values() for row in rows if row.words == words), None)
            place = self.path if line is None else self.text.place(line)
            raise InputError(
                f"{place}: EPANET, which must run this file, refuses it "
                f"({fault.message if fault else error}). Correct that."
            ) from None

    def _names(self, project: Project, kind: str) -> tuple[str, ...]:
        encoding = self.encoding if codec_of(self.content) == "latin-1" else None
        return tuple(decode(b"\n".join(project.ids(kind)), self.path, encoding, []).split("\n"))

    def _nodes(self, project: Project) -> dict[str, Any]:
        units, kind = UNITS[project.whole("flowunits")], project.kinds("node")
        if not project.counts["link"] or (kind == NodeKind.JUNCTION).all():
            raise InputError(f"{self.path}: there are no pipes, or no reservoir or tank. Add them.")
        demands = [project.demands(v) if kind[v] == NodeKind.JUNCTION else [] for v in range(len(kind))]
        self.demand = np.array([sum(max(base, 0) for base, _ in terms) for terms in demands]) * units.flow
        patterns, used = project.patterns(), {pattern for terms in demands for base, pattern in terms if base}
        used |= {int(p) for p in project.values(Node.PATTERN)[kind == NodeKind.RESERVOIR] if p}
        used |= {int(p) for p in project.values(Link.SPEED_PATTERN)[project.kinds("link") == LinkKind.PUMP] if p}
        lengths, duration = [len(patterns[p]) for p in used] or [1], project.seconds(Time.DURATION)
        if duration == 0 and max(lengths) > 1:
            duration = min(math.lcm(*lengths), max(_LONGEST_CYCLE, *lengths)) * project.seconds(Time.PATTERN_STEP)
            self.notes.append(
                f"The file has patterns and a duration of 0, so it is run for one cycle: {duration / 3600:g} hours."
            )
        return {
            "units": units,
            "duration": duration,
            "ids": self._names(project, "node"),
            "node_kind": kind,
            "elevation": project.values(Node.ELEVATION) * units.length,
            "tank_area": np.where(
                kind == NodeKind.TANK, np.pi / 4 * (project.values(Node.TANK_DIAMETER) * units.length) ** 2, 0.0
            ),
            "position": np.array([project.position(v) or [np.nan, np.nan] for v in range(len(kind))]),
            "consumer": self.demand > 0,
        }

    def _options(self, project: Project) -> dict[str, Any]:
        unit = "psi" if UNITS[project.whole("flowunits")].length == FOOT else "m"
        if engine_version() >= (2, 3):
            unit = list(PRESSURES)[int(project.real("option", Option.PRESSURE_UNITS))]
        self.gravity = project.real("option", Option.GRAVITY)
        return {
            "pressure_unit": unit,
            "pressure_head": head_of(unit, self.gravity),
            "formula": int(project.real("option", Option.HEAD_LOSS)),
            "viscosity": project.real("option", Option.VISCOSITY) * _WATER,
        }

    def _links(self, project: Project) -> dict[str, Any]:
        units, names, kind = UNITS[project.whole("flowunits")], self._names(project, "link"), project.kinds("link")
        length, diameter, roughness, minor = (
            np.array([as_written(value) for value in project.values(what)])
            for what in (Link.LENGTH, Link.DIAMETER, Link.ROUGHNESS, Link.MINOR_LOSS)
        )
        rows = [*self.text.rows["CONTROLS"], *self.text.rows["RULES"]]
        controlled = np.isin(
            names,
            [
                words[i + 1]
                for _, words in rows
                for i, word in enumerate(words[:-1])
                if word.upper() in ("LINK", "PIPE", "PUMP", "VALVE")
            ],
        )
        shut = (project.values(Link.STARTS_OPEN) == 0) & (kind != LinkKind.PUMP)
        self.shut: Flags = shut & ~controlled
        return {
            "link_ids": names,
            "link_kind": kind,
            **dict(zip(("tail", "head"), project.ends().T.copy(), strict=True)),
            "length": length * units.length,
            "diameter": diameter * units.diameter * (diameter * units.diameter >= PLACEHOLDER),
            "roughness": roughness,
            "minor_loss": minor,
            "steered": controlled
            | shut
            | (kind == LinkKind.CHECK_VALVE)
            | np.isin(names, [words[0] for _, words in self.text.rows["STATUS"]]),
        }

    def request(
        self,
        catalogue: PathLike,
        min_pressure: Any,
        max_velocity: Any,
        limits: PathLike | None,
        keep: Iterable[str],
        reinforce: bool,
        damage: float,
        decimal: str | None,
    ) -> Request:
        """The user's arguments and tables, in the network's own units."""
        units, links, origin = self.fields["units"], self.links, str(self.path)
        pressures = {unit: head_of(unit, self.gravity) / self.fields["pressure_head"] for unit in PRESSURES}
        speeds = {unit: size / units.length for unit, size in VELOCITIES.items()}
        real = links["diameter"][(links["link_kind"] < LinkKind.PUMP) & (links["diameter"] > 0)]
        flow = self.demand.sum() / math.sqrt(int(np.count_nonzero(self.demand)) or 1)  # between a main's and a spur's
        typical = float(np.median(real)) if len(real) else math.sqrt(4 / np.pi * flow)  # at 1 m/s
        junctions = {
            name
            for name, kind in zip(self.fields["ids"], self.fields["node_kind"], strict=True)
            if kind == NodeKind.JUNCTION
        }
        if min_pressure is None and limits is None:
            raise InputError(f"{origin}: no pressure is asked for. Add --min-pressure, such as 30m or 40psi.")
        fastest = None if max_velocity is None else quantity(max_velocity, "max_velocity", speeds, origin)
        if fastest is not None and fastest <= 0:
            raise InputError(f"{origin}: max_velocity is {quoted(max_velocity)}. Give a positive number.")
        return Request(
            catalogue=read_catalogue(
                catalogue, units, self.fields["formula"], typical, self.notes, self.encoding, decimal
            ),
            min_pressure=None if min_pressure is None else quantity(min_pressure, "min_pressure", pressures, origin),
            max_velocity=fastest,
            limits={}
            if limits is None
            else read_limits(limits, junctions, pressures, self.notes, self.encoding, decimal),
            keep=list(keep),
            reinforce=reinforce,
            damage=damage,
            opens_closed=bool((self.shut & (links["link_kind"] == LinkKind.PIPE) & (links["diameter"] == 0)).any()),
        )

    def _slots(self, request: Request) -> list[Slot]:
        """Their links are numbered later, once the new pipes are in the file."""
        links, rows = self.links, self.text.defined(("PIPES",))
        pipes = {name: e for e, name in enumerate(links["link_ids"]) if links["link_kind"][e] < LinkKind.PUMP}
        for name in (name for name in request.keep if name not in pipes):
            raise InputError(
                f"{self.path}: --keep names the unknown pipe "
                f"{quoted(name)}.{suggestion(name, pipes) or ' Correct the id.'}"
            )
        free = {name: e for name, e in pipes.items() if name not in request.keep}
        empty = [name for name, e in free.items() if links["diameter"][e] == 0]
        if not request.reinforce:
            return [Slot(name, -1, rows[name].line, False, links["diameter"][e] == 0, None) for name, e in free.items()]
        waiting, beside, new, taken = collections.defaultdict(list), {}, [], set(links["link_ids"])
        for name in empty:
            waiting[frozenset((links["tail"][free[name]], links["head"][free[name]]))].append(name)
        for name, e in ((name, e) for name, e in free.items() if links["diameter"][e] > 0):
            if twins := waiting[frozenset((links["tail"][e], links["head"][e]))]:
                beside[twins.pop(0)] = name
            elif not links["steered"][e]:
                stem = name[:24] if name.isascii() and " " not in name else f"P{e + 1}"
                twin = next(twin for n in range(2, len(taken) + 3) if (twin := f"{stem}_{n}") not in taken)
                taken.add(twin)
                new.append(Slot(twin, -1, rows[name].line, True, False, name))
        if steered := [name for name, e in free.items() if links["steered"][e] and links["diameter"][e] > 0]:
            self.notes.append(
                f"Pipes that are closed, controlled or check valves ({listed(steered)}) get no new pipe beside them."
            )
        return [Slot(name, -1, rows[name].line, False, True, beside.get(name)) for name in empty] + new

    def _with_closed_placeholders(self, slots: list[Slot], links: dict[str, Any]) -> list[Slot]:
        """A placeholder that is closed is a candidate like any other, so it no longer counts as shut or steered."""
        slots = [slot._replace(closed=bool(slot.placeholder and self.shut[slot.link])) for slot in slots]
        candidates = [slot.link for slot in slots if slot.closed]
        self.shut[candidates] = False
        links["steered"][candidates] = False
        return slots

    def _reaching(self, links: dict[str, Any], usable: Flags) -> tuple[np.ndarray, np.ndarray, int]:
        """The ends of these links with every source as one node, and that node.

        A tank is a source only without a reservoir.
        """
        kind, tail, head = self.fields["node_kind"], links["tail"][usable], links["head"][usable]
        label = components(len(kind), tail, head)
        source = (kind == NodeKind.RESERVOIR) | (
            (kind == NodeKind.TANK) & ~np.isin(label, label[kind == NodeKind.RESERVOIR])
        )
        merged = np.where(source, np.argmax(source), np.arange(len(kind)))
        return merged[tail], merged[head], int(np.argmax(source))

    def _cut_off(self, links: dict[str, Any], usable: Flags) -> Flags:
        tail, head, source = self._reaching(links, usable)
        label = components(len(self.demand), tail, head)
        return (label != label[source]) & (self.demand > 0)

    def waterworks(self, request: Request) -> Waterworks:
        slots, fields, ids = self._slots(request), self.fields, self.fields["ids"]
        if not slots:
            raise InputError(f"{self.path}: there is no pipe left to size. Keep fewer.")
        with self._open(
            rewritten(self.content, ((slot, {"diameter": SHUT}) for slot in slots if slot.is_new))
        ) as project:
            links = self._links(project)
        place = {name: e for e, name in enumerate(links["link_ids"])}
        slots = [slot._replace(link=place[slot.name]) for slot in slots]
        slots = self._with_closed_placeholders(slots, links) if request.opens_closed else slots
        at, pipe = [slot.link for slot in slots], links["link_kind"] < LinkKind.PUMP
        in_file = ~self.shut & ~np.isin(links["link_ids"], [slot.name for slot in slots if slot.is_new])
        if (lost := self._cut_off(links, in_file)).any():
            raise InputError(
                f"{self.path}: no open link leads to junction {quoted(ids[int(np.argmax(lost))])}. Add one, or open it."
            )
        allowed = np.ones((len(slots), 1 + sum(row["diameter"] > 0 for row in request.catalogue)), dtype=bool)
        may_go = request.reinforce or request.catalogue[0]["diameter"] == 0
        allowed[:, 0] = may_go & (~links["steered"][at] | np.array([slot.placeholder for slot in slots]))
        allowed[:, 0] |= [slot.closed for slot in slots]
        junction, only_route = fields["node_kind"] == NodeKind.JUNCTION, np.zeros(len(pipe), dtype=bool)
        only_route[in_file] = bridges(len(ids), *self._reaching(links, in_file), junction)
        least, most = (
            np.array([request.limits.get(name, {}).get(key, np.nan) for name in ids])
            for key in ("min_pressure", "max_pressure")
        )
        if request.min_pressure is not None:
            least[np.isnan(least) & fields["consumer"]] = request.min_pressure
        works = Waterworks(
            name=Path(self.path).stem.encode(errors="replace").decode(),
            content=self.content,
            encoding=self.encoding,
            request=request,
            **fields,
            **links,
            least=least * fields["pressure_head"],
            most=np.nan_to_num(most, nan=np.inf, posinf=np.inf) * fields["pressure_head"],
            tank_end=least,
            fastest=(request.max_velocity or np.inf) * fields["units"].length,
            slots=tuple(slots),
            allowed=allowed,
            closures=np.flatnonzero(pipe & ~only_route & ~self.shut & (request.damage > 0)),
            works_today=not self._cut_off(links, in_file & (~pipe | (links["diameter"] > 0))).any(),
            notes=tuple(dict.fromkeys(self.notes)),
        )
        return _with_todays_limits(works, list(self.links["link_ids"]))


def _with_todays_limits(works: Waterworks, names: list[str]) -> Waterworks:
    """Junctions without a limit stay above 0 or today's pressure, and tanks end near today's level."""
    today = judge(works, works.content, names, closures=False).intact
    known = works.works_today and today.solved
    floor = np.where(works.is_junction, np.minimum(today.low, 0.0) if known else 0.0, -np.inf)
    tank_end = np.where(works.node_kind == NodeKind.TANK, (today.last if known else today.first) - _TANK_DROP, -np.inf)
    return dataclasses.replace(
        works, least=np.where(np.isnan(works.least), floor, works.least), tank_end=tank_end, works_today=known
    )
