"""Running `check` and `plot`, which take the stored result of any problem."""

from argparse import Namespace

import supplynet
from supplynet.cli.running import check_targets
from supplynet.output.tables import DESIGN_PICTURE_TYPES
from supplynet.output.text import check_line, checks_verdict, printable
from supplynet.results.interface import first_line, taken_on_trust
from supplynet.results.storing import StoredFile
from supplynet.stored import result_in


def check(arguments: Namespace) -> int:
    result = supplynet.load_result(arguments.result)
    checks = supplynet.check(result)
    print(first_line(result))
    for found in checks:
        print(f"  {printable(check_line(found))}")
    print(f"Not checked, and so taken on trust: {'; '.join(taken_on_trust(result, checks))}.")
    print(f"Checks: {checks_verdict(checks)}")
    return 0 if all(found["passed"] for found in checks) else 1


def plot(arguments: Namespace) -> int:
    check_targets(arguments, DESIGN_PICTURE_TYPES)
    file = StoredFile(arguments.result)
    drawn = supplynet.load_sweep(arguments.result) if "points" in file.data else result_in(file)
    drawn.plot(arguments.out)
    print(f"Wrote {arguments.out}")
    return 0
