import pytest
from hypothesis import HealthCheck, settings

from supplynet.cli import main
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.compiling import load_kernels
from supplynet.solvers.every_kernel import every_loader
from supplynet.solvers.multistart.pool import Workers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, on two cores, before the test processes start and would each do so."""
    if not hasattr(session.config, "workerinput"):
        with Workers(2) as workers:
            load_kernels(every_loader(), workers)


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
