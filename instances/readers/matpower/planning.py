"""A plan as a MATPOWER case: the user's file, with a new branch for each addition."""

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.readers.matpower.ac_case import MatpowerCase
from supplynet.instances.readers.matpower.instance import Connection, connections
from supplynet.instances.readers.matpower.rewriting import NewBranch, rewritten
from supplynet.instances.readers.tables.sheets import as_text

_NEGLIGIBLE = 1e-6  # of the largest addition; a convex plan leaves such traces on every edge


def _new_branch(case: MatpowerCase, link: Connection, kept: float, added: float) -> NewBranch:
    """It is a share of the row that it joins, with the same ratio of resistance to reactance, and the same tap."""
    values = {"F_BUS": link.tail, "T_BUS": link.head, "BR_X": 1 / added}
    comment = f"added beside row {link.row + 1} of {link.table}"
    own = {name: column[link.row] for name, column in case.tables[link.table].columns.items()}
    if own.get("BR_X"):
        share = added / kept if kept else added * abs(own["BR_X"])
        values |= {name: own[name] / share for name in ("BR_R", "BR_X")}
        values |= {name: own[name] * share for name in ("BR_B", "RATE_A") if own[name] < np.inf}
        values |= {name: own[name] for name in ("TAP", "SHIFT")}
        comment = f"added: {share:.3g} times row {link.row + 1} of {link.table}"
    factors = case.tables["branch"].factors
    as_written = {name: value / (factors.get(name) or 1.0) for name, value in values.items()}
    return NewBranch(as_written | {"BR_STATUS": 1}, comment)


def planned_content(case: MatpowerCase, instance: Instance, added: Floats) -> bytes:
    """`instance` is that of the case, perhaps without its islands."""
    ids = set(instance.ids)
    links = [link for link in connections(case.tables, []) if {as_text(link.tail), as_text(link.head)} <= ids]
    ends = [(as_text(link.tail), as_text(link.head)) for link in links]
    if ends != [instance.ends(edge) for edge in range(len(added))]:
        raise InputError(f"{case.origin}: the instance no longer has the edges of this file.")
    chosen = np.flatnonzero(added > _NEGLIGIBLE * added.max())
    branches = [_new_branch(case, links[edge], float(instance.kept[edge]), float(added[edge])) for edge in chosen]
    return rewritten(case.source, case.origin, {}, branches)
