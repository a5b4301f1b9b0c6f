"""A reconfiguration as files, and as a network."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, check_target
from supplynet.output.power import MATPOWER_TYPES, write_case
from supplynet.output.tables import write_csv, write_json
from supplynet.switching.record import SwitchingRecord, ids_to_close, ids_to_open
from supplynet.switching.summary import named_steps

SWITCHING_TYPES = (*MATPOWER_TYPES, ".json", ".csv")
_STEP_COLUMNS = ("step", "close", "open", "loss_kw", "min_voltage", "meets_limits")


def case_outputs(case: PathLike, outputs: Sequence[str]) -> list[str]:
    """Those of a command's outputs that get the switched case.

    A pandapower network and a result are both .json. The first such name gets the network, unless it ends in
    result.json.
    """
    if Path(case).suffix.lower() != ".json":
        return [path for path in outputs if Path(path).suffix.lower() in MATPOWER_TYPES]
    names = [path for path in outputs if path.lower().endswith(".json") and not path.lower().endswith("result.json")]
    return names[:1] + [path for path in outputs if Path(path).suffix.lower() in MATPOWER_TYPES]


def save_switched_case(result: SwitchingRecord, path: PathLike) -> None:
    from supplynet.instances.switching.posing import CASE_KINDS, read_case

    check_target(path, tuple(CASE_KINDS), result.inputs)
    case = read_case(result.source, result.source.name, result.request.switch_lines)
    content = case.switched_content([*ids_to_open(result), *ids_to_close(result)])
    write_case(result.source._replace(content=content), path)


def switched_network(result: SwitchingRecord) -> Any:
    from supplynet.instances.readers.pandapower.ac_case import PandapowerCase

    if Path(result.source.name).suffix.lower() != ".json":
        raise InputError(f"{result.source.name} is no pandapower network. Write the switched case with save_case.")
    case = PandapowerCase(result.source, result.source.name, result.request.switch_lines)
    net = case.network() if result.network is None else copy.deepcopy(result.network)
    case.set_states(net, ids_to_open(result), ids_to_close(result))
    return net


def save_switching(result: SwitchingRecord, path: PathLike) -> None:
    kind = check_target(path, SWITCHING_TYPES, result.inputs)
    if kind == ".json":
        write_json(path, result.to_dict())
    elif kind == ".csv":
        write_csv(path, _STEP_COLUMNS, named_steps(result))
    else:
        save_switched_case(result, path)
