"""An EPANET file that is to be sized, as the engine itself reads it."""

import math
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import Link, LinkKind, Node, NodeKind, Option, Time
from supplynet.instances.epanet.engine import EngineError, Project, engine_version
from supplynet.instances.epanet.units import FOOT, PLACEHOLDER, PRESSURES, UNITS, head_of
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, codec_of, decode
from supplynet.instances.readers.epanet.layout import Layout
from supplynet.instances.readers.epanet.text import InpFile
from supplynet.instances.sizing.equipment import equipment_of
from supplynet.instances.sizing.rewriting import for_engine

_LONGEST_CYCLE = 168  # steps, which is a week of hours, unless one pattern is longer
_VISCOSITY_OF_WATER = 1.1e-5 * FOOT**2  # kinematic, as EPANET has it
_WORDS_BEFORE_A_LINK = ("LINK", "PIPE", "PUMP", "VALVE")  # in controls and rules


class Nodes(NamedTuple):
    """In SI units."""

    ids: tuple[str, ...]
    kind: Ints
    elevation: Floats
    tank_area: Floats
    position: Floats
    demand: Floats  # the sum of the positive base demands
    has_emitter: Flags
    is_well: Flags  # a junction with a negative base demand


class Links(NamedTuple):
    """In SI units, apart from the roughness."""

    ids: tuple[str, ...]
    kind: Ints
    tail: Ints
    head: Ints
    length: Floats
    diameter: Floats  # 0 for a placeholder
    roughness: Floats
    minor_loss: Floats
    is_controlled: Flags  # by a control, a status or a check valve
    is_shut: Flags  # closed, with no control that would open it

    @property
    def is_pipe(self) -> Flags:
        return self.kind < LinkKind.PUMP


class WaterFile:
    """A file that EPANET opens whole, to be run for so many `hours`, or else for its own duration."""

    def __init__(self, content: bytes, path: PathLike, encoding: str | None = None, hours: float | None = None) -> None:
        self.content = content
        self.path = path
        self.encoding = encoding
        self.notes: list[str] = []
        self.text = InpFile(content, path, encoding, self.notes)
        if for_engine(content) != content:
            self.notes.append(
                "EPANET cannot read this file's encoding, byte-order mark or line ends, so it runs on the same text "
                "without them, and the sized file is written so."
            )
        with self._open(content) as project:
            self.units = UNITS[project.whole("flowunits")]
            self.nodes = self._nodes(project)
            self.links = self._links(project)
            self.duration = self._own_duration(project) if hours is None else round(3600 * hours)
            self.pressure_unit = self._pressure_unit(project)
            self.gravity = project.real("option", Option.GRAVITY)
            self.formula = int(project.real("option", Option.HEAD_LOSS))
            self.viscosity = project.real("option", Option.VISCOSITY) * _VISCOSITY_OF_WATER
            self.pressure_head = head_of(self.pressure_unit, self.gravity)
            cycle = math.lcm(*self._pattern_lengths(project)) * project.seconds(Time.PATTERN_STEP)
            self.equipment = equipment_of(
                project, self.units, self.pressure_head, self.links.is_controlled, self.duration, cycle
            )

    def links_in(self, content: bytes) -> Links:
        """Those of a copy of this file that has more pipes."""
        with self._open(content) as project:
            return self._links(project)

    def _open(self, content: bytes) -> Project:
        try:
            return Project(for_engine(content))
        except EngineError as error:
            with Layout(self.text).open():  # which explains the usual faults
                fault = error.faults[0] if error.faults else None
            place = self.path if fault is None else self._place_of(fault.line)
            raise InputError(
                f"{place}: EPANET, which must run this file, refuses it "
                f"({fault.message if fault else error}). Correct that."
            ) from None

    def _place_of(self, echoed_line: str) -> PathLike:
        words = echoed_line.split(";")[0].split()
        matches = (row.line for rows in self.text.rows.values() for row in rows if row.words == words)
        line = next(matches, None)
        return self.path if line is None else self.text.place(line)

    def _names(self, project: Project, kind: str) -> tuple[str, ...]:
        encoding = self.encoding if codec_of(self.content) == "latin-1" else None
        return tuple(decode(b"\n".join(project.ids(kind)), self.path, encoding, []).split("\n"))

    def _nodes(self, project: Project) -> Nodes:
        kind = project.kinds("node")
        if not project.counts["link"] or (kind == NodeKind.JUNCTION).all():
            raise InputError(f"{self.path}: there are no pipes, or no reservoir or tank. Add them.")
        demand = np.zeros(len(kind))
        is_well = np.zeros(len(kind), dtype=bool)
        for junction in np.flatnonzero(kind == NodeKind.JUNCTION).tolist():
            bases = [base for base, _ in project.demands(junction)]
            demand[junction] = sum(max(base, 0) for base in bases)
            is_well[junction] = min(bases, default=0.0) < 0
        tank_diameter = project.values(Node.TANK_DIAMETER) * self.units.length
        return Nodes(
            ids=self._names(project, "node"),
            kind=kind,
            elevation=project.values(Node.ELEVATION) * self.units.length,
            tank_area=np.where(kind == NodeKind.TANK, np.pi / 4 * tank_diameter**2, 0.0),
            position=np.array([project.position(node) or [np.nan, np.nan] for node in range(len(kind))]),
            demand=demand * self.units.flow,
            has_emitter=(project.values(Node.EMITTER) > 0) & (kind == NodeKind.JUNCTION),
            is_well=is_well,
        )

    def _patterns_in_use(self, project: Project) -> set[int]:
        junctions = np.flatnonzero(self.nodes.kind == NodeKind.JUNCTION).tolist()
        of_demands = {pattern for junction in junctions for base, pattern in project.demands(junction) if base}
        of_reservoirs = project.values(Node.PATTERN)[self.nodes.kind == NodeKind.RESERVOIR]
        of_pumps = project.values(Link.SPEED_PATTERN)[self.links.kind == LinkKind.PUMP]
        return of_demands | {int(pattern) for pattern in (*of_reservoirs, *of_pumps) if pattern}

    def _pattern_lengths(self, project: Project) -> list[int]:
        patterns = project.patterns()
        return [len(patterns[number]) for number in self._patterns_in_use(project)]

    def _own_duration(self, project: Project) -> int:
        """The file's own, or one cycle of its patterns if that is 0."""
        duration = project.seconds(Time.DURATION)
        lengths = self._pattern_lengths(project)
        if duration > 0 or max(lengths, default=1) == 1:
            return duration
        duration = min(math.lcm(*lengths), max(_LONGEST_CYCLE, *lengths)) * project.seconds(Time.PATTERN_STEP)
        self.notes.append(
            f"The file has patterns and a duration of 0, so it is run for one cycle: {duration / 3600:g} hours."
        )
        return duration

    def _pressure_unit(self, project: Project) -> str:
        if engine_version() >= (2, 3):
            return list(PRESSURES)[int(project.real("option", Option.PRESSURE_UNITS))]
        return "psi" if self.units.length == FOOT else "m"

    def _named_in_controls(self) -> list[str]:
        rows = [*self.text.rows["CONTROLS"], *self.text.rows["RULES"]]
        pairs = (pair for row in rows for pair in zip(row.words, row.words[1:], strict=False))
        return [name for word, name in pairs if word.upper() in _WORDS_BEFORE_A_LINK]

    def _links(self, project: Project) -> Links:
        ids = self._names(project, "link")
        kind = project.kinds("link")
        tail, head = project.ends().T.copy()
        diameter = project.written_values(Link.DIAMETER) * self.units.diameter
        has_control = np.isin(ids, self._named_in_controls())
        has_status = np.isin(ids, [row.words[0] for row in self.text.rows["STATUS"]])
        starts_closed = (project.values(Link.STARTS_OPEN) == 0) & (kind != LinkKind.PUMP)
        return Links(
            ids=ids,
            kind=kind,
            tail=tail,
            head=head,
            length=project.written_values(Link.LENGTH) * self.units.length,
            diameter=diameter * (diameter >= PLACEHOLDER),
            roughness=project.written_values(Link.ROUGHNESS),
            minor_loss=project.written_values(Link.MINOR_LOSS),
            is_controlled=has_control | has_status | starts_closed | (kind == LinkKind.CHECK_VALVE),
            is_shut=starts_closed & ~has_control,
        )
