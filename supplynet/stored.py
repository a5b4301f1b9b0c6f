"""`load_result` and `check`, which take the result of any problem."""

import os
from typing import Any

from supplynet.analysis import record as analysis_record
from supplynet.analysis.result import Analysis
from supplynet.analysis.specimens import result as specimens
from supplynet.design.record import read_design, stored_instance
from supplynet.design.result import Result
from supplynet.instances.errors import InputError, require_kind
from supplynet.instances.inputs import PathLike
from supplynet.instances.readers.pandapower.network_file import is_network
from supplynet.results.checks import Check
from supplynet.results.interface import AnyResult, new_checks
from supplynet.results.storing import StoredFile
from supplynet.routing.record import read_routes
from supplynet.routing.result import Routes
from supplynet.sizing import record as sizing_record
from supplynet.sizing.result import Sizing
from supplynet.switching import record as switching_record
from supplynet.switching.result import Reconfiguration


def result_in(file: StoredFile) -> AnyResult:
    """Of the class that the file's content calls for."""
    kind = file.data.get("kind")
    if kind == sizing_record.KIND:
        return sizing_record.read_sizing(file, Sizing)
    if kind == switching_record.KIND:
        return switching_record.read_switching(file, Reconfiguration)
    if kind == analysis_record.KIND:
        return analysis_record.read_analysis(file, Analysis)
    if kind == specimens.KIND:
        return specimens.read_specimens(file)
    if is_network(file.data):
        raise InputError(f"{file.origin}: this is a pandapower network. To get the result too, add: --out result.json")
    if "points" in file.data:
        raise InputError(f"{file.origin}: this is a sweep, not a result. Its points were checked as it ran.")
    instance = stored_instance(file)
    if instance.catalogue:
        return read_routes(file, instance, Routes)
    return read_design(file, instance, Result)


def load_result(path: PathLike) -> Any:
    """Read a result of any kind, as its `save` or ``--out`` wrote it.

    Parameters
    ----------
    path : str or Path
        A .json file from this release or an earlier one.

    Returns
    -------
    Result, Routes, Sizing, Reconfiguration, Analysis or Specimens
        With its checks as they were stored. `check` makes them anew.

    Raises
    ------
    InputError
        If the file cannot be read, or is no result. A sweep is opened by `load_sweep`.

    Examples
    --------
    >>> supplynet.solve(supplynet.load("five-node"), starts=8).save("result.json")
    >>> supplynet.load_result("result.json").status
    'local'
    """
    return result_in(StoredFile(path))


def check(result: AnyResult | PathLike) -> list[Check]:
    """Check a result anew, with none of the solvers' arithmetic.

    Parameters
    ----------
    result : Result, Routes, Sizing, Reconfiguration, Analysis, str or Path
        A result, or its file. A design or a measured network is recomputed from its capacities alone. A sizing is
        run through EPANET again, and a reconfiguration through its AC power flow.

    Returns
    -------
    list of dict
        Each has a `name`, whether it `passed`, and the values that were compared. A check that fails raises nothing.
        One that had nothing to try has ``skipped``. Lower bounds, the fit of an analysis and the record of the run are
        taken on trust.

    Raises
    ------
    InputError
        If it is given something else, or a file that is no result.

    Examples
    --------
    >>> checks = supplynet.check(supplynet.solve(supplynet.load("five-node", gamma=0.5), starts=4))
    >>> [found["name"] for found in checks if found["passed"]][-3:]
    ['stationarity', 'tree_closed_form', 'betweenness']
    """
    found = load_result(result) if isinstance(result, str | os.PathLike) else result
    require_kind(found, AnyResult, "a result", "load_result")
    return new_checks(found)
