"""Analysing each of several specimens, on as many cores as there are."""

import contextlib
import time
from collections.abc import Sequence

from supplynet.analysis.one_network import analysis_of
from supplynet.analysis.options import FitOptions
from supplynet.analysis.result import Analysis
from supplynet.analysis.specimens.result import Specimens
from supplynet.design.arguments import require_any_instance
from supplynet.design.result import Result
from supplynet.instances.errors import InputError, SpecimenError
from supplynet.instances.model import Instance
from supplynet.runs.progress import progress_bar
from supplynet.runs.request import open_workers

Specimen = Instance | Result | InputError  # an error is one that could not be read


def _failure(specimen: Specimen, reason: str) -> SpecimenError:
    if isinstance(specimen, SpecimenError):
        return specimen
    if isinstance(specimen, InputError):
        return SpecimenError(str(specimen))
    instance = specimen.instance if isinstance(specimen, Result) else specimen
    return SpecimenError(reason.removeprefix(f"{instance.name}: "), instance.name, instance.labels, instance.inputs)


def _outcome(specimen: Specimen, found: Analysis | BaseException) -> Analysis | SpecimenError:
    if isinstance(found, Analysis):
        return found
    return _failure(specimen, str(found) if isinstance(found, InputError) else f"The analysis failed: {found!r}")


def analyses_of(specimens: Sequence[Specimen], options: FitOptions, workers: int | None, progress: bool) -> Specimens:
    """Each gets the same seed, and so the result that it would get alone. Ctrl-C keeps those that are done."""
    begun = time.perf_counter()
    if not specimens:
        raise InputError("The list of specimens is empty. Give one or more.")
    for specimen in specimens:
        if not isinstance(specimen, Result | InputError):
            require_any_instance(specimen)
    found = Specimens(_failure(specimen, "The run was interrupted before it was done.") for specimen in specimens)
    readable = {i: specimen for i, specimen in enumerate(specimens) if not isinstance(specimen, InputError)}
    places = list(readable)
    found.interrupted = True
    with (
        contextlib.suppress(KeyboardInterrupt),
        open_workers(workers, None, here_will_do=True, may_be_brief=True) as pool,
        progress_bar(progress, " specimens", len(places)) as bar,
    ):
        for number, result in pool.run(lambda number: (analysis_of, (readable[places[number]], options)), len(places)):
            found[places[number]] = _outcome(specimens[places[number]], result)
            bar.update()
        found.interrupted = False
    found.seconds = time.perf_counter() - begun
    return found
