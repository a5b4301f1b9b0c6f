"""The options that say how a search is run."""

from typing import Annotated, Any, NamedTuple

from supplynet.instances.option_values import Amount, Value, Whole
from supplynet.instances.options import Option

_WORK = "the work"


class _Executor(Value):
    python_type = "concurrent.futures.Executor or str"


class WorkOptions(NamedTuple):
    starts: Annotated[
        int | None,
        Option(Whole(1), "N", "how many starts to run (default: by size, or all that fit into the time limit)", _WORK),
    ] = None
    seed: Annotated[
        int,
        Option(
            Whole(0), "N", "the same seed and starts give the same answer, on any number of workers", _WORK, default=0
        ),
    ] = 0
    time_limit: Annotated[
        float | str | None,
        Option(Amount(), "SECONDS", "for the whole run. Then, or at Ctrl-C, the best answer so far is given", _WORK),
    ] = None
    workers: Annotated[int | None, Option(Whole(1), "N", "how many tasks run at once (default: all cores)", _WORK)] = (
        None
    )
    executor: Annotated[
        Any,
        Option(
            _Executor(),
            "ADDRESS",
            "run on the Dask cluster at this address, such as tcp://127.0.0.1:8786, and not on local processes",
            _WORK,
            flag="--scheduler",
            in_python="It may also be any executor.",
        ),
    ] = None
