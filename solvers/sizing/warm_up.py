"""Loaders for the kernels of a sizing."""

from supplynet.solvers.bridges.ipopt import ipopt_route
from supplynet.solvers.compiling import Loader
from supplynet.solvers.physics.warm_up import load_elimination, load_pattern
from supplynet.solvers.sizing.snapshots import load_snapshot_kernels


def sizing_loaders(with_snapshots: bool) -> list[Loader]:
    """Snapshots are for fires or closures."""
    return [load_elimination, *[load_snapshot_kernels] * with_snapshots, load_pattern, ipopt_route]
