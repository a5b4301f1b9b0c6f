"""`reconfigure`: from a feeder's file to the switches that should be open."""

import copy
import dataclasses
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from supplynet.formulations.switching.arrangements import Arrangements
from supplynet.instances.errors import import_extra
from supplynet.instances.files import PathLike
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.readers.id_lists import IdList
from supplynet.instances.readers.options import Reading
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.switching.posing import is_pandapower_network, switching_problem
from supplynet.instances.switching.request import BoundOptions, SwitchingRequest
from supplynet.results.interface import with_seconds
from supplynet.runs.options import WorkOptions
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import SMALL_EDGES, RunRequest
from supplynet.solvers.switching.warm_up import SWITCHING_LOADERS
from supplynet.switching.assembly import reconfiguration_of
from supplynet.switching.result import Reconfiguration
from supplynet.switching.search import Search


@with_seconds
@takes(SwitchingRequest, BoundOptions, WorkOptions, TextOptions)
def reconfigure(
    path: PathLike | Any,
    *,
    switchable: IdList | None = None,
    max_changes: int | None = None,
    min_voltage: float | str | None = None,
    scenarios: PathLike | None = None,
    profiles: Mapping[Any, Any] | None = None,
    switch_lines: bool = False,
    min_saving: float | str | None = None,
    certify: bool = False,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Reconfiguration:
    """The radial configuration of a feeder with the least losses that can be found.

    Every bus that has supply today keeps it, from one substation. The file's voltage limits and ratings hold, and one
    that is broken today gets no worse.

    Parameters
    ----------
    path : str, Path or pandapower.pandapowerNet
        A MATPOWER case (.m or .mat), or a pandapower network, as it is or as a .json file. It is not changed.
    {SwitchingRequest}
    {BoundOptions}
    starts, seed, time_limit, workers, executor, progress
        As in `solve`.
    encoding, decimal
        As in `load`.

    Returns
    -------
    Reconfiguration
        One whose own file passes in PYPOWER or pandapower.

    Raises
    ------
    InputError
        If a file or an argument is wrong, today's power flow does not converge, the case cannot be made radial, or no
        configuration was found that meets the limits.
    SolverError
        If every start fails.

    Examples
    --------
    >>> found = supplynet.reconfigure("feeder.m", starts=4)
    >>> found.loss_kw < found.loss_kw_today
    True
    >>> found.save("switched.m")
    """
    arguments = locals()
    request = RunRequest.checked("reconfigure", arguments)
    text = from_arguments(TextOptions, arguments)
    certify = from_arguments(BoundOptions, arguments).certify
    if certify:
        import_extra("pyscipopt", "certify", "A bound on a feeder's losses")
    problem = switching_problem(path, arguments, Reading(text.encoding, text.decimal, []))
    search = Search(problem, Arrangements(problem), request.seed)
    feeder = search.linkings[0].feeder
    certify = certify and not problem.case.left_out and search.selection is None
    is_small = len(feeder.switches) * len(feeder.weights) <= SMALL_EDGES
    with request.running(SWITCHING_LOADERS, lambda loss: loss * feeder.base_kw, not certify, is_small) as options:
        search.run(options, certify)
        found = despite_interrupt(reconfiguration_of, search)
    return dataclasses.replace(found, network=copy.deepcopy(path)) if is_pandapower_network(path) else found
