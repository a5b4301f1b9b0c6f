"""One declaration gives an option its flag, its argument, its check and its stored form."""

import subprocess
import sys
from argparse import ArgumentParser
from typing import Annotated, NamedTuple

import pytest

from supplynet import InputError
from supplynet.cli.flags import add_options
from supplynet.cli.running import given
from supplynet.instances.option_values import Number
from supplynet.instances.options import Option, from_arguments, stored_fields, takes
from supplynet.instances.units.amounts import as_fraction


class Asked(NamedTuple):
    leak_share: Annotated[float, Option(Number(0, 0.5, as_fraction), "S", "as 5% or 0.05", default=0.1)] = 0.1


def test_a_flag_reaches_the_function_in_its_own_unit():
    parser = ArgumentParser()
    add_options(parser, Asked)
    arguments = given(parser.parse_args(["--leak-share", "20%"]), Asked)
    assert from_arguments(Asked, arguments) == Asked(0.2)
    assert "as 5% or 0.05 (default: 0.1)" in parser.format_help()


def test_a_stored_value_has_the_range_of_a_given_one():
    with pytest.raises(InputError, match=r"from 0 to 0\.5"):
        from_arguments(Asked, {"leak_share": 0.7})
    with pytest.raises(InputError, match=r"result\.json: leak_share is 0\.7"):
        stored_fields(Asked, {"leak_share": 0.7}, "result.json")


@pytest.mark.parametrize("function", [lambda: None, lambda leak_share=0.2: None])
def test_a_function_that_lacks_an_option_or_has_another_default_is_refused(function):
    with pytest.raises(TypeError, match=r"needs the argument leak_share=0\.1"):
        takes(Asked)(function)


def test_the_docstring_gets_the_help():
    @takes(Asked)
    def run(leak_share=0.1):
        """Run.

        {Asked}
        """

    assert "leak_share : float or str, default 0.1" in run.__doc__


def test_the_help_does_not_wait_for_numpy():
    script = "import sys; from supplynet.cli.parser import make_parser; make_parser(); print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
