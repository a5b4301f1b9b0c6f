from concurrent.futures import ProcessPoolExecutor

import pytest
from hypothesis import HealthCheck, settings

from supplynet.cli import main
from supplynet.solvers import warm_up
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.design.problem import DesignProblem
from supplynet.solvers.plans.problem import PlanProblem

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, on two cores, before the test processes start and would each do so."""
    if not hasattr(session.config, "workerinput"):
        with ProcessPoolExecutor(1) as pool:
            others = [
                pool.submit(warm_up.load_rebuilding_kernels, DesignProblem),
                pool.submit(warm_up.load_lagrangian_kernels),
                pool.submit(warm_up.load_coarse_kernels),
                pool.submit(warm_up.load_sizing_kernels, with_snapshots=True),
                pool.submit(warm_up.load_rebuilding_kernels, PlanProblem),
                pool.submit(warm_up.load_chain_kernels),
                pool.submit(warm_up.load_feeder_kernels),
            ]
            warm_up.load_search_kernels(DesignProblem)
            warm_up.load_search_kernels(PlanProblem)
            warm_up.load_priced_kernels()
            for other in others:
                other.result()


@pytest.fixture(autouse=True)
def false_bounds(monkeypatch):
    """Any test in which a bound lies above a known design fails, unless it empties this list."""
    found, hold_against = [], Certificate.hold_against

    def watched(certificate, score):
        hold_against(certificate, score)
        found.extend(certificate.false_bounds)

    monkeypatch.setattr(Certificate, "hold_against", watched)
    yield found
    assert not found


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; returns its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, "".join(capsys.readouterr())

    return command
