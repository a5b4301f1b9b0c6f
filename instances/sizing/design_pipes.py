"""Which pipes of an EPANET file are sized, and where new ones may go."""

import collections
import itertools

from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.errors import InputError, listed
from supplynet.instances.sizing.choices import DesignPipe
from supplynet.instances.sizing.request import Request
from supplynet.instances.sizing.rewriting import with_new_pipes_shut
from supplynet.instances.sizing.water_file import Links, WaterFile

_ROUNDING = 1e-9  # of a diameter
_UNNUMBERED = -1  # the link of a design pipe, until the new pipes are in the file
_LONGEST_STEM = 24  # of a new pipe's id, which leaves room for a number within EPANET's 31 characters


def _pipes_to_size(file: WaterFile, request: Request) -> dict[str, int]:
    """The link of each, by its id."""
    wanted = set(file.links.ids if request.only is None else request.only) - {*request.keep, *(request.idle or ())}
    if request.never_narrower and not (request.replace or request.reinforce):
        largest = request.catalogue[-1]["diameter"] * file.units.diameter * (1 + _ROUNDING)
        is_wider = file.links.is_pipe & (file.links.diameter > largest)
        if wider := [name for name in itertools.compress(file.links.ids, is_wider) if name in wanted]:
            file.notes.append(f"Pipes that are wider than every size stay as they are, at no cost: {listed(wider)}.")
            wanted -= set(wider)
    return {name: e for e, name in enumerate(file.links.ids) if file.links.kind[e] < LinkKind.PUMP and name in wanted}


def _new_id(beside: str, link: int, taken: set[str]) -> str:
    stem = beside[:_LONGEST_STEM] if beside.isascii() and " " not in beside else f"P{link + 1}"
    return next(name for number in itertools.count(2) if (name := f"{stem}_{number}") not in taken)


def _reinforcements(file: WaterFile, pipes: dict[str, int]) -> list[DesignPipe]:
    """The file's placeholders, and a new pipe beside each one that has none of those."""
    links = file.links
    rows = file.text.defined(("PIPES",))
    placeholders = [name for name, e in pipes.items() if links.diameter[e] == 0]
    existing = {name: e for name, e in pipes.items() if links.diameter[e] > 0}

    def ends(e: int) -> frozenset:
        return frozenset((links.tail[e], links.head[e]))

    unmatched = collections.defaultdict(list)
    for name in placeholders:
        unmatched[ends(pipes[name])].append(name)
    beside = {}
    new = []
    taken = set(links.ids)
    for name, e in existing.items():
        if unmatched[ends(e)]:
            beside[unmatched[ends(e)].pop(0)] = name
        elif not links.is_controlled[e]:
            new.append(DesignPipe(_new_id(name, e, taken), _UNNUMBERED, rows[name].line, is_new=True, beside=name))
            taken.add(new[-1].name)
    if controlled := [name for name, e in existing.items() if links.is_controlled[e]]:
        file.notes.append(
            f"Pipes that are closed, controlled or check valves ({listed(controlled)}) get no new pipe beside them."
        )
    in_file = [
        DesignPipe(name, _UNNUMBERED, rows[name].line, placeholder=True, beside=beside.get(name))
        for name in placeholders
    ]
    return in_file + new


def design_pipes_of(file: WaterFile, request: Request) -> tuple[list[DesignPipe], Links]:
    """The design pipes, and the file's links with all the new ones among them."""
    to_size = _pipes_to_size(file, request)
    if request.reinforce:
        pipes = _reinforcements(file, to_size)
    else:
        rows = file.text.defined(("PIPES",))
        exists = {name: bool(file.links.diameter[e] > 0) for name, e in to_size.items()}
        pipes = [
            DesignPipe(name, _UNNUMBERED, rows[name].line, placeholder=not real, may_stay=real and request.replace)
            for name, real in exists.items()
        ]
    if not pipes and request.idle:
        raise InputError(
            f"{file.path}: there is no pipe left to size. A pipe that carries no flow keeps its size, and none flows "
            f"in {listed(request.idle)}. Size other pipes, or open these."
        )
    if not pipes:
        raise InputError(f"{file.path}: there is no pipe left to size. Keep fewer.")
    links = file.links_in(with_new_pipes_shut(file.content, pipes))
    link_of = {name: e for e, name in enumerate(links.ids)}
    pipes = [pipe._replace(link=link_of[pipe.name]) for pipe in pipes]
    if request.opens_closed:  # a closed placeholder is then a candidate like any other
        pipes = [pipe._replace(closed=bool(pipe.placeholder and links.is_shut[pipe.link])) for pipe in pipes]
        opened = [pipe.link for pipe in pipes if pipe.closed]
        links.is_shut[opened] = False
        links.is_controlled[opened] = False
    return pipes, links
