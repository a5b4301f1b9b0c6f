"""Running `solve`, for a design or for routes."""

from argparse import Namespace
from pathlib import Path

import supplynet
from supplynet.cli.running import check_targets, deliver, given, load_design, paths_of, time_left, work_of
from supplynet.design.options import MethodOptions
from supplynet.design.writers.epanet import epanet_notes, require_epanet
from supplynet.design.writers.files import RESULT_TYPES
from supplynet.design.writers.maps import require_map
from supplynet.design.writers.matpower import require_plan
from supplynet.output.maps import MAP_TYPES
from supplynet.output.power import MATPOWER_TYPES
from supplynet.output.tables import DESIGN_PICTURE_TYPES
from supplynet.routing.writers import require_routes_map


def solve(arguments: Namespace) -> int:
    check_targets(arguments, RESULT_TYPES, DESIGN_PICTURE_TYPES)
    instance = load_design(arguments)
    for path in paths_of(arguments, "out"):
        if (kind := Path(path).suffix.lower()) in MAP_TYPES:
            (require_routes_map if instance.catalogue else require_map)(instance, path, kind)
        elif kind == ".inp":
            require_epanet(instance, path)
        elif kind in MATPOWER_TYPES:
            require_plan(instance, path)
    with work_of(arguments) as work:
        seconds = time_left(arguments, instance)
        result = supplynet.solve(instance, time_limit=seconds, **given(arguments, MethodOptions), **work)
    deliver(arguments, result, instance.notes)
    if for_epanet := [path for path in paths_of(arguments, "out") if Path(path).suffix.lower() == ".inp"]:
        print(f"In {for_epanet[0]}: {' '.join(epanet_notes(result.instance))}")
    if (instance.medium == "water" or for_epanet) and instance.service.min_pressure is None:
        print("This is a study of layout. For diameters that meet pressure limits in EPANET, use: supplynet size")
    return 0 if result.passed else 1
